package sigv4

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/signtime"
)

// The keys and signatures below are the worked examples of the Amazon S3 API reference.
const (
	exampleSecret     = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
	exampleCredential = "Authorization: AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request,"

	rangedGet = "GET /test.txt HTTP/1.1\nHost: examplebucket.s3.amazonaws.com\n" + exampleCredential +
		"SignedHeaders=host;range;x-amz-content-sha256;x-amz-date,Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41\n" +
		"Range: bytes=0-9\nx-amz-content-sha256: " + hashOfNothing + "\nx-amz-date: 20130524T000000Z\n\n"

	listing = "GET /?prefix=J&max-keys=2 HTTP/1.1\nHost: examplebucket.s3.amazonaws.com\n" + exampleCredential +
		"SignedHeaders=host;x-amz-content-sha256;x-amz-date,Signature=34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7\n" +
		"x-amz-content-sha256: " + hashOfNothing + "\nx-amz-date: 20130524T000000Z\n\n"

	plainPut = "PUT /test$file.text HTTP/1.1\nHost: examplebucket.s3.amazonaws.com\nDate: Fri, 24 May 2013 00:00:00 GMT\n" + exampleCredential +
		"SignedHeaders=date;host;x-amz-content-sha256;x-amz-date;x-amz-storage-class,Signature=98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd\n" +
		"x-amz-date: 20130524T000000Z\nx-amz-storage-class: REDUCED_REDUNDANCY\nContent-Length: 21\n" +
		"x-amz-content-sha256: 44ce7dd67c959e0d3524ffac1771dfbba87d2b6b4b4e99e42034a8b803f8b072\n\nWelcome to Amazon S3."

	presignedGet = "GET /test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=AKIAIOSFODNN7EXAMPLE%2F20130524%2Fus-east-1%2Fs3%2Faws4_request" +
		"&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host" +
		"&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404 HTTP/1.1\nHost: examplebucket.s3.amazonaws.com\n\n"

	chunkedStart = "PUT /examplebucket/chunkObject.txt HTTP/1.1\nHost: s3.amazonaws.com\nx-amz-date: 20130524T000000Z\n" +
		"x-amz-storage-class: REDUCED_REDUNDANCY\nContent-Encoding: aws-chunked\nx-amz-decoded-content-length: 66560\n" + exampleCredential
)

var (
	exampleTime = time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC)
	manyAs      = strings.Repeat("a", 66560)

	firstChunk  = "10000;chunk-signature=ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648\r\n" + manyAs[:65536] + "\r\n"
	secondChunk = "400;chunk-signature=0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497\r\n" + manyAs[:1024] + "\r\n"
	lastChunk   = "0;chunk-signature=b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9\r\n\r\n"
	chunkedPut  = chunkedStart + "SignedHeaders=content-encoding;content-length;host;x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class," +
		"Signature=4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9\n" +
		"x-amz-content-sha256: " + signedChunks + "\nContent-Length: 66824\n\n" + firstChunk + secondChunk + lastChunk

	trailerSignature = "x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n"
	trailerPut       = chunkedStart + "SignedHeaders=content-encoding;host;x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class;x-amz-trailer," +
		"Signature=106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e\n" +
		"x-amz-content-sha256: " + signedChunksTrailer + "\nx-amz-trailer: x-amz-checksum-crc32c\n\n" +
		"10000;chunk-signature=b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2\r\n" + manyAs[:65536] + "\r\n" +
		"400;chunk-signature=1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7\r\n" + manyAs[:1024] + "\r\n" +
		"0;chunk-signature=2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992\r\n" +
		"x-amz-checksum-crc32c:sOO8/Q==\r\n" + trailerSignature + "\r\n"
)

// receive verifies a request as it is on the wire, and returns its payload.
func receive(v *Verifier, wire, secret string, now time.Time) (string, error) {
	raw := bufio.NewReader(strings.NewReader(wire))
	r, err := http.ReadRequest(raw)
	if err != nil {
		return "", err
	}
	s, err := Parse(r, r.URL.Query())
	if err != nil {
		return "", err
	}
	if err := v.Verify(s, r, r.URL.Query(), secret, now); err != nil {
		return "", err
	}
	body, err := s.Body(r, raw)
	if err != nil {
		return "", err
	}
	payload, err := io.ReadAll(body)
	return string(payload), err
}

func codeOf(err error) s3error.Code {
	if refusal, ok := errors.AsType[*s3error.Error](err); ok {
		return refusal.Code
	}
	return s3error.Code{}
}

func TestAcceptsTheExamplesOfTheS3Reference(t *testing.T) {
	var v Verifier
	for name, c := range map[string]struct{ wire, payload string }{
		"a ranged get": {rangedGet, ""}, "a listing": {listing, ""}, "a put": {plainPut, "Welcome to Amazon S3."},
		"a presigned URL": {presignedGet, ""}, "signed chunks": {chunkedPut, manyAs}, "a signed trailer": {trailerPut, manyAs},
	} {
		if payload, err := receive(&v, c.wire, exampleSecret, exampleTime); err != nil || payload != c.payload {
			t.Errorf("%s: got %d bytes and %v, want %d bytes", name, len(payload), err, len(c.payload))
		}
		// The first round has cached a key for this scope, which must not serve another secret.
		if _, err := receive(&v, c.wire, "another secret", exampleTime); codeOf(err) != s3error.SignatureDoesNotMatch {
			t.Errorf("%s under another secret: got %v", name, err)
		}
	}
}

func TestRefusesWhatWasAltered(t *testing.T) {
	mismatch, header, query := s3error.SignatureDoesNotMatch, s3error.AuthorizationHeaderMalformed, s3error.AuthorizationQueryParametersError
	for _, c := range []struct {
		name, wire, old, new string
		want                 s3error.Code
	}{
		{"the method", presignedGet, "GET", "DELETE", mismatch},
		{"the key", presignedGet, "test.txt", "other.txt", mismatch},
		{"the key, into one that a file system would call the same", presignedGet, "/test.txt", "/./test.txt", mismatch},
		{"the host", presignedGet, "Host: example", "Host: other", mismatch},
		{"the port", rangedGet, ".com\n", ".com:443\n", mismatch},
		{"the lifetime", presignedGet, "86400", "86401", mismatch},
		{"an added parameter", presignedGet, "?", "?acl&", mismatch},
		{"a parameter", listing, "prefix=J", "prefix=K", mismatch},
		{"a signed header", rangedGet, "0-9", "0-8", mismatch},
		{"the region", rangedGet, "us-east-1", "us-east-2", mismatch},
		{"the payload's hash", plainPut, "44ce7dd67c959e0d3524ffac1771dfbba87d2b6b4b4e99e42034a8b803f8b072", unsignedPayload, mismatch},
		{"an added x-amz header", presignedGet, "\n\n", "\nx-amz-copy-source: /other/key\n\n", s3error.AccessDenied},
		{"the payload", plainPut, "Welcome", "Goodbye", s3error.XAmzContentSHA256Mismatch},
		{"a payload cut short", plainPut, " S3.", "", s3error.IncompleteBody},
		{"a chunk", chunkedPut, "aaaa", "aaba", mismatch},
		{"the order of chunks", chunkedPut, firstChunk + secondChunk, secondChunk + firstChunk, mismatch},
		{"a dropped chunk", chunkedPut, secondChunk, "", mismatch},
		{"a dropped last chunk", chunkedPut, lastChunk, "", s3error.IncompleteBody},
		{"an unsigned last chunk", chunkedPut, lastChunk, "0\r\n\r\n", mismatch},
		{"an added trailer", chunkedPut, lastChunk, lastChunk + "x-amz-checksum-crc32:AAAAAA==\r\n", s3error.MalformedTrailerError},
		{"the trailer", trailerPut, "sOO8/Q==", "AAAAAA==", mismatch},
		{"a dropped trailer signature", trailerPut, trailerSignature, "", mismatch},
		{"the service", rangedGet, "/s3/", "/iam/", header},
		{"the credential's day", rangedGet, "/20130524/", "/20130523/", header},
		{"signed headers without host", rangedGet, "=host;", "=", header},
		{"signed headers with a repeat", rangedGet, "=host;", "=host;range;", header},
		{"a lifetime of more than a week", presignedGet, "86400", "604801", query},
		{"the algorithm", presignedGet, "=AWS4-HMAC-SHA256", "=AWS4-ECDSA-P256-SHA256", query},
		{"a version 2 signature", rangedGet, "AWS4-HMAC-SHA256 ", "AWS ", s3error.InvalidRequest},
		{"no signature", rangedGet, "Authorization", "Comment", s3error.AccessDenied},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := receive(&Verifier{}, strings.Replace(c.wire, c.old, c.new, 1), exampleSecret, exampleTime)
			if codeOf(err) != c.want {
				t.Errorf("got %v, want %s", err, c.want.Name)
			}
		})
	}
}

func TestASignatureIsGoodOnlyInItsTime(t *testing.T) {
	for _, c := range []struct {
		wire string
		age  time.Duration
		want s3error.Code
	}{
		{rangedGet, signtime.MaxSkew, s3error.Code{}},
		{rangedGet, -signtime.MaxSkew, s3error.Code{}},
		{rangedGet, signtime.MaxSkew + time.Second, s3error.RequestTimeTooSkewed},
		{rangedGet, -signtime.MaxSkew - time.Second, s3error.RequestTimeTooSkewed},
		{presignedGet, 24 * time.Hour, s3error.Code{}},
		{presignedGet, 24*time.Hour + time.Second, s3error.AccessDenied},
		{presignedGet, -signtime.MaxSkew - time.Second, s3error.AccessDenied},
	} {
		if _, err := receive(&Verifier{}, c.wire, exampleSecret, exampleTime.Add(c.age)); codeOf(err) != c.want {
			t.Errorf("%.20s at the age of %v: got %v, want %q", c.wire, c.age, err, c.want.Name)
		}
	}
}

func readUnsigned(raw io.Reader, size int) ([]byte, http.Header, error) {
	s := &Signature{payloadHash: unsignedChunksTrailer, key: []byte("verified")}
	body, err := s.Body(&http.Request{Header: http.Header{"X-Amz-Decoded-Content-Length": {strconv.Itoa(size)}}}, raw)
	if err != nil {
		return nil, nil, err
	}
	payload, err := io.ReadAll(body)
	return payload, body.Trailer(), err
}

var unsignedBodies = []struct {
	name, wire string
	want       s3error.Code
}{
	{"one chunk", "5\r\nhello\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\r\n\r\n", s3error.Code{}},
	{"two chunks", "2\r\nhe\r\n3\r\nllo\r\n0\r\nx-amz-checksum-crc32: NhCmhg==\r\n\r\n", s3error.Code{}},
	{"a line feed after the trailer", "5\r\nhello\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\n\r\n\r\n", s3error.Code{}},
	{"no last chunk", "5\r\nhello\r\n", s3error.IncompleteBody},
	{"a cut trailer", "5\r\nhello\r\n0\r\nx-amz-checksum-crc32:NhC", s3error.IncompleteBody},
	{"fewer bytes than announced", "4\r\nhell\r\n0\r\n\r\n", s3error.IncompleteBody},
	{"more bytes than announced", "6\r\nhello!\r\n0\r\n\r\n", s3error.IncompleteBody},
	{"a huge size", "7fffffffffffffff\r\nhello", s3error.IncompleteBody},
	{"a negative size", "-5\r\nhello\r\n0\r\n\r\n", s3error.InvalidRequest},
	{"a chunk longer than its size", "4\r\nhello\r\n0\r\n\r\n", s3error.InvalidRequest},
	{"an endless line", strings.Repeat("0", 2*maxLine), s3error.InvalidRequest},
	{"an endless trailer", "5\r\nhello\r\n0\r\n" + strings.Repeat("a:b\r\n", 100), s3error.MalformedTrailerError},
}

func TestUnsignedChunks(t *testing.T) {
	for _, c := range unsignedBodies {
		payload, trailer, err := readUnsigned(strings.NewReader(c.wire), 5)
		if codeOf(err) != c.want {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want.Name)
		} else if err == nil && (string(payload) != "hello" || trailer.Get("x-amz-checksum-crc32") != "NhCmhg==") {
			t.Errorf("%s: got %q and %v", c.name, payload, trailer)
		}
	}
}

// FuzzChunks checks that the outcome does not depend on how the bytes arrive, and that a body
// is accepted only at its announced length.
func FuzzChunks(f *testing.F) {
	for _, c := range unsignedBodies {
		f.Add(c.wire, uint16(5))
	}
	f.Fuzz(func(t *testing.T, wire string, size uint16) {
		atOnce, _, err := readUnsigned(strings.NewReader(wire), int(size))
		dripped, _, drippedErr := readUnsigned(iotest.DataErrReader(iotest.OneByteReader(strings.NewReader(wire))), int(size))
		switch {
		case (err == nil) != (drippedErr == nil):
			t.Fatalf("read at once: %v; read byte by byte: %v", err, drippedErr)
		case err != nil && codeOf(err) == s3error.Code{}:
			t.Fatalf("%v is not an S3 error", err)
		case err == nil && (len(atOnce) != int(size) || !bytes.Equal(atOnce, dripped)):
			t.Fatalf("accepted %q and %q for %d bytes", atOnce, dripped, size)
		}
	})
}

// FuzzSignatures checks that no change to a signed request gets another payload accepted, and
// that nothing is accepted under another secret.
func FuzzSignatures(f *testing.F) {
	for _, wire := range []string{rangedGet, listing, plainPut, presignedGet, chunkedPut, trailerPut} {
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire string) {
		var v Verifier
		payload, err := receive(&v, wire, exampleSecret, exampleTime)
		signsPayload := !strings.Contains(wire, "aeeed9bbccd4")
		if err == nil && signsPayload && payload != "" && payload != manyAs && payload != "Welcome to Amazon S3." {
			t.Fatalf("accepted a payload that no one signed: %.40q", payload)
		}
		if _, err := receive(&v, wire, "another secret", exampleTime); err == nil {
			t.Fatal("accepted under another secret")
		}
	})
}

func TestAFormsCredentialMayEndWithASlash(t *testing.T) {
	const scope = "20300101/us-east-1/s3/aws4_request"
	s, err := ParseForm(map[string]string{
		"x-amz-algorithm": algorithm, "x-amz-date": "20300101T000000Z", "x-amz-credential": "KEY/" + scope + "/", "x-amz-signature": "0",
	})
	if err != nil || s.AccessKeyID != "KEY" || s.scope != scope {
		t.Fatalf("got %+v and %v", s, err)
	}
}
