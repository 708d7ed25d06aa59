package gateway

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

var errTooLarge = s3error.EntityTooLarge.Errorf(
	"One request can store at most %d GiB. Use a multipart upload for more.", maxBodyBytes>>30).WithNumber("MaxSizeAllowed", maxBodyBytes)

// fingerprinter computes the ETag of what is read through it, and with an algorithm, its checksum.
type fingerprinter struct {
	source    io.Reader
	algorithm *checksum.Algorithm
	md5, sum  hash.Hash
}

func newFingerprinter(source io.Reader, algorithm *checksum.Algorithm) *fingerprinter {
	f := &fingerprinter{source: source, algorithm: algorithm, md5: md5.New()}
	if algorithm != nil {
		f.sum = algorithm.New()
	}
	return f
}

func (f *fingerprinter) Read(p []byte) (int, error) {
	n, err := f.source.Read(p)
	f.md5.Write(p[:n])
	if f.sum != nil {
		f.sum.Write(p[:n])
	}
	return n, err
}

func (f *fingerprinter) fingerprint() object.Fingerprint {
	result := object.Fingerprint{ETag: hex.EncodeToString(f.md5.Sum(nil))}
	if f.sum != nil {
		result.Checksum = f.algorithm.Of(f.sum)
	}
	return result
}

// body is a request's payload, with what its sender claims about it. Nothing read from it may
// take effect until it has ended in io.EOF and seal has succeeded.
type body struct {
	payload *sigv4.Body
	hashes  *fingerprinter
	wantMD5 []byte
	claim   claim
	// size is -1 if the client did not announce it.
	size, read, limit int64
	tooLarge          error
}

func (r *request) payload() (*sigv4.Body, error) {
	switch {
	case r.form != nil:
		return sigv4.PlainBody(r.form), nil
	case r.signature != nil:
		return r.signature.Body(r.Request, &r.in)
	}
	return sigv4.UnsignedBody(r.Request, &r.in)
}

// readDocument has parse read a body of at most limit bytes, and verifies all of it.
func (r *request) readDocument(limit int64, tooLarge error, parse func(io.Reader) error) error {
	body, err := r.openBody(nil)
	if err != nil {
		return err
	}
	if body.size > limit {
		return tooLarge
	}
	body.limit, body.tooLarge = limit, tooLarge
	malformed := parse(body)
	// A body that was damaged on its way is reported as that, rather than as a bad document.
	if _, err := io.Copy(io.Discard, body); err != nil {
		return err
	}
	if _, err := body.seal(); err != nil {
		return err
	}
	return cmp.Or(r.stillKeyed(), r.clearance.stillPublic(), malformed)
}

// openBody reads nothing yet. If required is set, it is the only algorithm that the client may use.
func (r *request) openBody(required *checksum.Algorithm) (*body, error) {
	payload, err := r.payload()
	if err != nil {
		return nil, err
	}
	if decoded := r.Header.Get("X-Amz-Decoded-Content-Length"); decoded != "" && decoded != strconv.FormatInt(payload.Size, 10) {
		return nil, s3error.InvalidRequest.New("x-amz-decoded-content-length announces an aws-chunked body, but x-amz-content-sha256 does not.")
	}
	b := &body{payload: payload, size: payload.Size, limit: maxBodyBytes, tooLarge: errTooLarge}
	if values, ok := r.Header["Content-Md5"]; ok {
		if b.wantMD5, err = base64.StdEncoding.DecodeString(values[0]); err != nil || len(b.wantMD5) != md5.Size {
			return nil, s3error.InvalidDigest.New("Content-MD5 is not an MD5 in base64.").With("Content-MD5", values[0])
		}
	}
	if b.claim, err = parseClaim(r.Header); err != nil {
		return nil, err
	}
	if required != nil && b.claim.algorithm != nil && b.claim.algorithm != required {
		return nil, s3error.InvalidRequest.Errorf("The upload was created with %s checksums, but this part has %s.", required.Name, b.claim.algorithm.Name)
	}
	b.hashes = newFingerprinter(payload, cmp.Or(required, b.claim.algorithm))
	return b, nil
}

func (b *body) Read(p []byte) (int, error) {
	if b.read > b.limit {
		return 0, b.tooLarge
	}
	n, err := b.hashes.Read(p)
	if b.read += int64(n); b.read > b.limit {
		return 0, b.tooLarge
	}
	return n, err
}

// seal checks a body that was read to its end against all that the client claimed.
func (b *body) seal() (object.Fingerprint, error) {
	if b.wantMD5 != nil && !bytes.Equal(b.wantMD5, b.hashes.md5.Sum(nil)) {
		return object.Fingerprint{}, s3error.BadDigest.New("The Content-MD5 you specified did not match what was received.").
			With("ExpectedDigest", base64.StdEncoding.EncodeToString(b.wantMD5)).With("CalculatedDigest", base64.StdEncoding.EncodeToString(b.hashes.md5.Sum(nil)))
	}
	fingerprint := b.hashes.fingerprint()
	return fingerprint, b.claim.check(fingerprint.Checksum, b.payload.Trailer())
}

// claim is the checksum that a client gives in a header or promises in a trailer. With neither,
// it may still name an algorithm.
type claim struct {
	algorithm           *checksum.Algorithm
	value               string
	inHeader, inTrailer bool
}

var errManyChecksums = s3error.InvalidRequest.New("A request can have only one checksum algorithm.")

func parseClaim(header http.Header) (claim, error) {
	var c claim
	for _, algorithm := range checksum.Algorithms {
		if values, ok := header[algorithm.Header]; ok {
			if c.inHeader {
				return claim{}, errManyChecksums
			}
			c = claim{algorithm: algorithm, value: values[0], inHeader: true}
		}
	}
	for _, name := range []string{"X-Amz-Trailer", "X-Amz-Sdk-Checksum-Algorithm"} {
		algorithm, err := namedAlgorithm(header, name)
		if err != nil {
			return claim{}, err
		}
		if algorithm != nil && c.algorithm != nil && algorithm != c.algorithm {
			return claim{}, errManyChecksums
		}
		c.algorithm = cmp.Or(c.algorithm, algorithm)
	}
	c.inTrailer = header.Get("X-Amz-Trailer") != ""
	return c, nil
}

// namedAlgorithm returns the algorithm that a header names, or nil if the header is absent.
func namedAlgorithm(header http.Header, name string) (*checksum.Algorithm, error) {
	value := header.Get(name)
	algorithm := checksum.Named(value)
	if algorithm == nil && value != "" {
		return nil, s3error.InvalidRequest.Errorf("%s names %q; the algorithms are CRC32, CRC32C, CRC64NVME, SHA1 and SHA256.", strings.ToLower(name), value)
	}
	return algorithm, nil
}

func (c claim) check(computed object.Checksum, trailer http.Header) error {
	switch {
	case !c.inTrailer && len(trailer) > 0:
		return s3error.MalformedTrailerError.New("The body has a trailer that x-amz-trailer did not announce.")
	case c.inTrailer && (len(trailer) != 1 || len(trailer[c.algorithm.Header]) != 1):
		return s3error.MalformedTrailerError.New("The body's trailer is not the one that x-amz-trailer announced.")
	case c.inTrailer && trailer.Get(c.algorithm.Header) != computed.Value, c.inHeader && c.value != computed.Value:
		return badChecksum(c.algorithm)
	}
	return nil
}

func badChecksum(algorithm *checksum.Algorithm) error {
	return s3error.BadDigest.Errorf("The %s you specified did not match the calculated checksum.", algorithm.Name)
}

func (w *reply) setChecksum(sum object.Checksum) {
	if sum.Value != "" {
		w.set("x-amz-checksum-"+strings.ToLower(sum.Algorithm), sum.Value)
	}
	if sum.Type != "" {
		w.set("x-amz-checksum-type", sum.Type)
	}
}
