package sigv4

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

const (
	maxLine         = 1024
	maxTrailerLines = 16
	hashOfNothing   = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
)

// chunkReader decodes aws-chunked. It holds no chunk in memory, so a chunk may have any size.
type chunkReader struct {
	wire      *bufio.Reader
	signature *Signature
	// hash is nil if the chunks are unsigned.
	hash hash.Hash
	// previous is the last signature that was proven; claimed is the open chunk's.
	previous, claimed string
	open              bool
	left              int64
	trailer           http.Header
}

func newChunkReader(raw io.Reader, s *Signature) *chunkReader {
	c := &chunkReader{wire: bufio.NewReaderSize(raw, maxLine), signature: s, previous: s.value}
	if s.payloadHash != unsignedChunksTrailer {
		c.hash = sha256.New()
	}
	return c
}

func (c *chunkReader) Read(p []byte) (int, error) {
	if c.left == 0 {
		if err := c.nextChunk(); err != nil {
			return 0, err
		}
	}
	n, err := c.wire.Read(p[:min(int64(len(p)), c.left)])
	c.left -= int64(n)
	if c.hash != nil {
		c.hash.Write(p[:n])
	}
	return n, unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// nextChunk closes the open chunk and opens the next. After the last, it returns io.EOF.
func (c *chunkReader) nextChunk() error {
	if c.open {
		if err := c.closeChunk(); err != nil {
			return err
		}
	}
	line, err := c.readLine()
	if err != nil {
		return unexpected(err)
	}
	digits, extension, _ := strings.Cut(line, ";")
	size, err := strconv.ParseUint(digits, 16, 63)
	if err != nil {
		return s3error.InvalidRequest.New("The aws-chunked body has a chunk that does not start with its size.")
	}
	c.open, c.left, c.claimed = true, int64(size), strings.TrimPrefix(extension, "chunk-signature=")
	if size > 0 {
		return nil
	}
	if err := c.verifyChunk(); err != nil {
		return err
	}
	if err := c.readTrailer(); err != nil {
		return err
	}
	return io.EOF
}

func (c *chunkReader) closeChunk() error {
	line, err := c.readLine()
	if err != nil {
		return unexpected(err)
	}
	if line != "" {
		return s3error.InvalidRequest.New("The aws-chunked body has a chunk that is longer than its size.")
	}
	return c.verifyChunk()
}

func (c *chunkReader) verifyChunk() error {
	if c.hash == nil {
		return nil
	}
	summary := c.previous + "\n" + hashOfNothing + "\n" + hex.EncodeToString(c.hash.Sum(nil))
	if !c.signature.valid(c.signature.key, c.claimed, algorithm+"-PAYLOAD", summary) {
		return s3error.SignatureDoesNotMatch.New("The signature of a chunk of the body does not match.")
	}
	c.previous = c.claimed
	c.hash.Reset()
	return nil
}

// readTrailer reads to the end of the body. Clients differ in where they put blank lines.
func (c *chunkReader) readTrailer() error {
	c.trailer = http.Header{}
	var canonical []byte
	var claimed string
	for range maxTrailerLines {
		line, err := c.readLine()
		if errors.Is(err, io.EOF) {
			return c.verifyTrailer(canonical, claimed)
		} else if err != nil {
			return err
		}
		name, value, ok := strings.Cut(line, ":")
		name, value = strings.ToLower(name), strings.TrimSpace(value)
		switch {
		case line == "":
		case !ok || c.signature.payloadHash == signedChunks:
			return s3error.MalformedTrailerError.New("The last chunk is followed by something other than an announced trailer.")
		case name == "x-amz-trailer-signature":
			claimed = value
		default:
			c.trailer.Add(name, value)
			canonical = append(canonical, name+":"+value+"\n"...)
		}
	}
	return s3error.MalformedTrailerError.Errorf("The trailer has more than %d lines.", maxTrailerLines-1)
}

func (c *chunkReader) verifyTrailer(canonical []byte, claimed string) error {
	if c.signature.payloadHash != signedChunksTrailer {
		return nil
	}
	digest := sha256.Sum256(canonical)
	if !c.signature.valid(c.signature.key, claimed, algorithm+"-TRAILER", c.previous+"\n"+hex.EncodeToString(digest[:])) {
		return s3error.SignatureDoesNotMatch.New("The signature of the trailer does not match.")
	}
	return nil
}

// readLine returns io.EOF only between lines.
func (c *chunkReader) readLine() (string, error) {
	line, err := c.wire.ReadSlice('\n')
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return "", s3error.InvalidRequest.Errorf("The aws-chunked body has a line of more than %d bytes.", maxLine)
	case err != nil && len(line) > 0:
		return "", unexpected(err)
	}
	return strings.TrimRight(string(line), "\r\n"), err
}
