package sigv4

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

// The values of x-amz-content-sha256 that are not a hash.
const (
	unsignedPayload       = "UNSIGNED-PAYLOAD"
	unsignedChunksTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
	signedChunks          = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
	signedChunksTrailer   = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
)

var errIncomplete = s3error.IncompleteBody.New("The body ended before the number of bytes that the request announced.")

// Body is a request's payload without its framing. Bytes are passed on before they are proven:
// only io.EOF says that all of them are what the client signed and announced.
type Body struct {
	// Size is the announced length, or -1 if there is none.
	Size int64

	source   io.Reader
	chunks   *chunkReader
	hash     hash.Hash
	wantHash []byte
	read     int64
	err      error
}

// Body returns the payload of a verified request, whose bytes on the wire come from raw.
func (s *Signature) Body(r *http.Request, raw io.Reader) (*Body, error) {
	if s.key == nil {
		return nil, s3error.AccessDenied.New("The signature has not been verified.")
	}
	return s.body(r, raw)
}

// UnsignedBody is Signature.Body for a request with no signature of this version. It may still
// announce a hash, or chunks that are not signed.
func UnsignedBody(r *http.Request, raw io.Reader) (*Body, error) {
	s := Signature{payloadHash: cmp.Or(r.Header.Get("X-Amz-Content-Sha256"), unsignedPayload)}
	if s.payloadHash == signedChunks || s.payloadHash == signedChunksTrailer {
		return nil, s3error.InvalidRequest.New("Signed chunks need a request with Signature Version 4.")
	}
	return s.body(r, raw)
}

// PlainBody is a payload of unknown size, with no framing.
func PlainBody(source io.Reader) *Body { return &Body{Size: -1, source: source} }

func (s *Signature) body(r *http.Request, raw io.Reader) (*Body, error) {
	switch s.payloadHash {
	case unsignedPayload:
		return &Body{Size: r.ContentLength, source: raw}, nil
	case unsignedChunksTrailer, signedChunks, signedChunksTrailer:
		size, err := decodedLength(r.Header)
		if err != nil {
			return nil, err
		}
		chunks := newChunkReader(raw, s)
		return &Body{Size: size, source: chunks, chunks: chunks}, nil
	}
	want, err := hex.DecodeString(s.payloadHash)
	if err != nil || len(want) != sha256.Size {
		return nil, s3error.InvalidArgument.Errorf("x-amz-content-sha256 must be a SHA-256 in hexadecimal, %s, %s, %s or %s.",
			unsignedPayload, unsignedChunksTrailer, signedChunks, signedChunksTrailer)
	}
	return &Body{Size: r.ContentLength, source: raw, hash: sha256.New(), wantHash: want}, nil
}

func decodedLength(header http.Header) (int64, error) {
	text := header.Get("X-Amz-Decoded-Content-Length")
	if text == "" {
		return -1, nil
	}
	size, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return 0, s3error.InvalidArgument.New("x-amz-decoded-content-length must be a number of bytes.")
	}
	return int64(size), nil
}

// Read implements io.Reader. Its first error is final.
func (b *Body) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.source.Read(p)
	b.read += int64(n)
	if b.hash != nil {
		b.hash.Write(p[:n])
	}
	switch {
	case b.Size >= 0 && b.read > b.Size:
		n, err = 0, s3error.IncompleteBody.Errorf("The body is longer than the %d bytes that the request announced.", b.Size)
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = errIncomplete
	case errors.Is(err, io.EOF):
		err = b.finish()
	}
	b.err = err
	return n, err
}

func (b *Body) finish() error {
	switch {
	case b.read < b.Size:
		return errIncomplete
	case b.hash != nil && !bytes.Equal(b.hash.Sum(nil), b.wantHash):
		return s3error.XAmzContentSHA256Mismatch.New("The SHA-256 of the body is not the one in x-amz-content-sha256.").
			With("ClientComputedContentSHA256", hex.EncodeToString(b.wantHash)).With("S3ComputedContentSHA256", hex.EncodeToString(b.hash.Sum(nil)))
	}
	return io.EOF
}

// Trailer returns the headers that followed a chunked body. It is complete after io.EOF.
func (b *Body) Trailer() http.Header {
	if b.chunks == nil {
		return nil
	}
	return b.chunks.trailer
}
