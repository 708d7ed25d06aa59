package gateway

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/sigv4"
)

func etagOf(body string) string { return fmt.Sprintf(`"%x"`, md5.Sum([]byte(body))) }

func TestObjects(t *testing.T) {
	s := start(t)
	const text = "0123456789"
	s.send("PUT /bucket/digits", text).is(200).has("ETag", etagOf(text))

	s.run("every size comes back, as a plain body and as signed chunks", func(_ *testing.T, s *server) {
		for _, size := range []int{0, 1, 65536, strideBytes - 1, strideBytes, strideBytes + 1, 3<<20 + 7} {
			body := randomText(size)
			s.send("PUT /bucket/plain", body, "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD").is(200)
			s.send("GET /bucket/plain", "").reads(body).has("ETag", etagOf(body))
			s.do(s.signChunks("PUT /bucket/chunked", body, "")).is(200)
			s.send("GET /bucket/chunked", "").reads(body)
		}
	})
	s.run("ranges", func(_ *testing.T, s *server) {
		s.send("GET /bucket/digits", "", "Range: bytes=2-4").is(206).reads("234").has("Content-Range", "bytes 2-4/10")
		s.send("GET /bucket/digits", "", "Range: bytes=-3").is(206).reads("789")
		s.send("GET /bucket/digits", "", "Range: bytes=8-99").is(206).reads("89")
		s.send("HEAD /bucket/digits", "", "Range: bytes=7-").is(206).has("Content-Length", "3")
		s.send("GET /bucket/digits", "", "Range: bytes=0-1,4-5").is(200).reads(text)
		s.send("GET /bucket/digits", "", "Range: bytes=10-").fails(416, "InvalidRange").has("Content-Range", "bytes */10")
		s.send("HEAD /bucket/digits", "", "Range: bytes=10-").is(416).has("Content-Range", "bytes */10")
		s.send("GET /bucket/digits", "", "Range: bytes=10-", `If-Match: "old"`).fails(412, "PreconditionFailed")
		s.send("GET /bucket/digits", "", "Range: bytes=2-4", "If-Range: "+etagOf(text)).reads("234")
		s.send("GET /bucket/digits", "", "Range: bytes=2-4", `If-Range: "old"`).is(200).reads(text)
	})
	s.run("conditional reads", func(_ *testing.T, s *server) {
		modified := s.send("HEAD /bucket/digits", "").Header.Get("Last-Modified")
		const past = "Sat, 01 Jan 2000 00:00:00 GMT"
		for _, method := range []string{"GET", "HEAD"} {
			line := method + " /bucket/digits"
			s.send(line, "", `If-Match: "other", `+etagOf(text), "If-Unmodified-Since: "+past).is(200)
			s.send(line, "", `If-Match: "other"`).is(412)
			s.send(line, "", "If-Unmodified-Since: "+past).is(412)
			s.send(line, "", "If-None-Match: W/"+etagOf(text), "If-Modified-Since: "+past).is(304).has("ETag", etagOf(text))
			s.send(line, "", `If-None-Match: "other"`, "If-Modified-Since: "+modified).is(200)
			s.send(line, "", "If-Modified-Since: "+modified).is(304)
		}
	})
	s.run("conditional writes and deletes", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/state", "1", "If-Match: *").fails(404, "NoSuchKey")
		s.send("PUT /bucket/state", "1", "If-None-Match: *").is(200)
		s.send("PUT /bucket/state", "2", "If-Match: "+etagOf("1")).is(200)
		s.send("PUT /bucket/state", "3", "If-Match: "+etagOf("1")).fails(412, "PreconditionFailed")
		s.send("PUT /bucket/state", "3", `If-Match: ""`).fails(400, "InvalidArgument")
		s.send("PUT /bucket/state", "", "If-None-Match: *", "x-amz-copy-source: bucket/digits").fails(412, "PreconditionFailed")
		s.send("DELETE /bucket/state", "", "If-Match: "+etagOf("1")).fails(412, "PreconditionFailed")
		s.send("POST /bucket?delete", "<Delete><Object><Key>state</Key><ETag>x</ETag></Object>"+
			"<Object><Key>state</Key><VersionId>7</VersionId></Object></Delete>").lists("Code", "InvalidArgument PreconditionFailed")
		s.send("GET /bucket/state", "").reads("2")
		s.send("DELETE /bucket/state", "", "If-Match: "+etagOf("2")).is(204)
		s.send("DELETE /bucket/state", "").is(204)
	})
	s.run("metadata, overrides and tags", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/meta", text, "Content-Type: text/plain", "Cache-Control: no-store", "X-Amz-Meta-Name: two  blänks",
			"X-Amz-Meta-Latin: caf\xe9", "X-Amz-Tagging: b=2&a=1%201").is(200)
		s.send("GET /bucket/meta", "").has("Content-Type", "text/plain").has("Cache-Control", "no-store").
			has("x-amz-meta-name", "two  blänks").has("x-amz-meta-latin", "=?ISO-8859-1?b?Y2Fm6Q==?=").has("x-amz-tagging-count", "2")
		s.send("GET /bucket/meta?response-content-type=a%2Fb", "").has("Content-Type", "a/b")
		s.send("GET /bucket/meta?response-content-type=a%0D%0Ab", "").fails(400, "InvalidArgument")
		s.send("GET /bucket/meta?tagging", "").lists("Value", "1 1 2")
		s.send("PUT /bucket/meta?tagging", "<Tagging><TagSet><Tag><Key>c</Key><Value>3</Value></Tag></TagSet></Tagging>").is(200)
		s.send("GET /bucket/meta?tagging", "").lists("Key", "c")
		s.send("DELETE /bucket/meta?tagging", "").is(204)
		s.send("GET /bucket/meta", "").reads(text).has("x-amz-tagging-count", "")
		s.send("GET /bucket/meta?attributes", "", "x-amz-object-attributes: ETag, ObjectSize").lists("ObjectSize", "10")
	})
	s.run("copies", func(_ *testing.T, s *server) {
		const from = "x-amz-copy-source: /bucket/a%20%3F+b"
		s.send("PUT /bucket/a%20%3F%2Bb", text, "X-Amz-Meta-A: 1", "X-Amz-Tagging: t=1", "x-amz-checksum-sha1: "+checksumText("SHA1", text)).is(200)
		s.send("PUT /bucket/copy", "", from).lists("ETag", etagOf(text)).lists("ChecksumSHA1", checksumText("SHA1", text))
		s.send("GET /bucket/copy", "").reads(text).has("x-amz-meta-a", "1").has("x-amz-tagging-count", "1")
		s.send("PUT /bucket/copy", "", from, "x-amz-copy-source-if-none-match: "+etagOf(text)).fails(412, "PreconditionFailed")
		s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/copy").fails(400, "InvalidRequest")
		s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/copy", "x-amz-metadata-directive: REPLACE", "X-Amz-Meta-B: 2").is(200)
		s.send("DELETE /bucket/a%20%3F%2Bb", "").is(204)
		s.send("GET /bucket/copy", "").reads(text).has("x-amz-meta-a", "").has("x-amz-meta-b", "2")
		s.send("PUT /bucket/copy", "", from).fails(404, "NoSuchKey")
	})
	s.run("keys are opaque", keysAreOpaque)
	s.run("a bad body leaves the old object", badBodiesLeaveTheOldObject)
}

func keysAreOpaque(t *testing.T, s *server) {
	s.send("PUT /opaque", "").is(200)
	keys := []string{
		"a/b", "a//b", "a/./b", "a/../b", "/a/b", "a/b/", "..", "b", "a b", "a+b", "a%2Fb", "?#&=;", `<"&'>`,
		"a\x00b", "line\r\n", "é", "e\u0301", "日本語🙂", strings.Repeat("k", maxKeyBytes),
	}
	for _, key := range keys {
		s.send("PUT /opaque/"+sigv4.EscapePath(key), key).is(200)
	}
	for _, key := range keys {
		s.send("GET /opaque/"+sigv4.EscapePath(key), "").reads(key)
	}
	var listed []string
	for encoded := range strings.FieldsSeq(s.send("GET /opaque?list-type=2&encoding-type=url", "").element("Key")) {
		key, err := url.QueryUnescape(encoded)
		must(t, err)
		listed = append(listed, key)
	}
	if slices.Sort(keys); !slices.Equal(listed, keys) {
		t.Errorf("listed %q, want %q", listed, keys)
	}
	s.send("GET /opaque/%01%3C", "").fails(404, "NoSuchKey")
	s.send("PUT /opaque/%FF", "").fails(400, "InvalidURI")
	s.send("GET /opaque?prefix=%FF", "").fails(400, "InvalidArgument")
}

func badBodiesLeaveTheOldObject(t *testing.T, s *server) {
	const line = "PUT /bucket/kept"
	s.send(line, "old").is(200)
	body := randomText(2*strideBytes + 5)
	wrongMD5 := md5.Sum(nil)

	s.send(line, body, "Content-MD5: "+base64.StdEncoding.EncodeToString(wrongMD5[:])).fails(400, "BadDigest")
	s.send(line, body, "Content-MD5: nonsense").fails(400, "InvalidDigest")
	s.send(line, body, "X-Amz-Content-Sha256: "+strings.Repeat("0", 64)).fails(400, "XAmzContentSHA256Mismatch")
	for _, algorithm := range checksum.Algorithms {
		wrong := checksumText(algorithm.Name, "other")
		s.send(line, body, algorithm.Header+": "+wrong).fails(400, "BadDigest")
		s.sendWithTrailer(line, body, algorithm.Name, wrong).fails(400, "BadDigest")
	}
	s.do(s.signChunks(line, body, checksumText("CRC32C", "other"))).fails(400, "BadDigest")
	s.send(line, "1\r\nx\r\n0\r\n\r\n", "X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER",
		"X-Amz-Trailer: x-amz-checksum-crc32").fails(400, "MalformedTrailerError")
	s.send(line, "1\r\nx\r\n0\r\n\r\n", "X-Amz-Decoded-Content-Length: 1").fails(400, "InvalidRequest")

	altered := s.signChunks(line, body, "")
	framed, err := io.ReadAll(altered.Body)
	must(t, err)
	framed[len(framed)/2] ^= 1
	altered.Body = io.NopCloser(bytes.NewReader(framed))
	s.do(altered).fails(403, "SignatureDoesNotMatch")

	conn, next := s.dial()
	short := s.signed(line, body, "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD")
	s.writeHead(conn, short)
	s.write(conn, body[1:])
	must(t, conn.(*net.TCPConn).CloseWrite())
	next(short).fails(400, "IncompleteBody")

	s.send("GET /bucket/kept", "").reads("old")
}

// The SDK sends its checksum in a header over HTTP, and in a trailer over HTTPS.
func TestTheSDKsChecksumsAreKept(t *testing.T) {
	ring := startRing(t)
	body := randomText(100_000)
	for _, https := range []bool{false, true} {
		s := serve(t, ring.Members[0].Socket, setup{https: https})
		s.send("PUT /bucket", "").is(200)
		hosted := s.sdk(func(o *s3.Options) {
			o.UsePathStyle, o.BaseEndpoint = false, aws.String(strings.Replace(s.url, "127.0.0.1", domain, 1))
		})
		for _, algorithm := range checksum.Algorithms {
			key := fmt.Sprint("bucket/", algorithm.Name, https)
			_, err := hosted.PutObject(t.Context(), &s3.PutObjectInput{
				Bucket: aws.String("bucket"), Key: &key, Body: strings.NewReader(body), ChecksumAlgorithm: types.ChecksumAlgorithm(algorithm.Name),
			})
			must(t, err)
			s.send("GET /bucket/"+key, "", "x-amz-checksum-mode: ENABLED").reads(body).
				has(algorithm.Header, checksumText(algorithm.Name, body)).has("x-amz-checksum-type", "FULL_OBJECT")
			s.send("HEAD /bucket/"+key, "").has(algorithm.Header, "")
		}
	}
}

func TestOneOfManyRacingCreationsWins(t *testing.T) {
	ring := startRing(t)
	members := []*server{serve(t, ring.Members[0].Socket, setup{}), serve(t, ring.Members[1].Socket, setup{}), serve(t, ring.Members[2].Socket, setup{})}
	members[0].send("PUT /bucket", "").is(200)
	for round := range 5 {
		path := fmt.Sprint("/bucket/lock", round)
		replies, errs := make([]*http.Response, 12), make([]error, 12)
		var racers sync.WaitGroup
		for i := range replies {
			member := members[i%len(members)]
			r := member.signed("PUT "+path, fmt.Sprint(i), "If-None-Match: *")
			racers.Go(func() { replies[i], errs[i] = member.http.Do(r) })
		}
		racers.Wait()
		var winners []string
		for i, reply := range replies {
			must(t, errs[i])
			if a := members[0].answer(reply); a.StatusCode == http.StatusOK {
				winners = append(winners, fmt.Sprint(i))
			} else {
				a.fails(412, "PreconditionFailed")
			}
		}
		if len(winners) != 1 {
			t.Fatalf("the winners are %v", winners)
		}
		members[round%len(members)].send("GET "+path, "").reads(winners[0])
	}
}

func TestASlowCopyKeepsItsClientWaiting(t *testing.T) {
	s := startWith(t, setup{limits: func(l *Limits) { l.Silence = 100 * time.Microsecond }})
	body := randomText(4 << 20)
	s.send("PUT /bucket/source", body).is(200)
	s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/source").mentions("\n ").lists("ETag", etagOf(body))
	_, err := s.sdk(func(o *s3.Options) { o.Retryer = aws.NopRetryer{} }).CopyObject(t.Context(), &s3.CopyObjectInput{
		Bucket: aws.String("bucket"), Key: aws.String("copy"), CopySource: aws.String("bucket/source"), IfNoneMatch: aws.String("*"),
	})
	if err == nil || !strings.Contains(err.Error(), "PreconditionFailed") {
		t.Errorf("a copy that failed after its 200 gave %v", err)
	}
}
