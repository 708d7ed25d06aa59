package gateway

// These are for requests that an ordinary HTTP client would not send: chunked by S3's rules, or
// written piece by piece.

import (
	"bufio"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"ringstore.io/ringstore/internal/gateway/checksum"
)

func checksumText(algorithm, body string) string {
	h := checksum.Named(algorithm).New()
	h.Write([]byte(body))
	return base64.StdEncoding.EncodeToString(h.Sum(nil))
}

// sendWithTrailer sends a body as unsigned chunks, followed by a checksum.
func (s *server) sendWithTrailer(line, body, algorithm, sum string, headers ...string) *answer {
	s.t.Helper()
	name := "x-amz-checksum-" + strings.ToLower(algorithm)
	return s.send(line, fmt.Sprintf("%x\r\n%s\r\n0\r\n%s:%s\r\n\r\n", len(body), body, name, sum), append(headers,
		"Content-Encoding: aws-chunked", "X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER",
		"X-Amz-Trailer: "+name, "X-Amz-Decoded-Content-Length: "+strconv.Itoa(len(body)))...)
}

type closableHash struct{ hash.Hash }

func (closableHash) Close() {}

// signChunks has minio-go frame and sign a body, with a signed trailer if there is a checksum.
func (s *server) signChunks(line, body, crc32c string) *http.Request {
	r := s.unsigned(line, body)
	if crc32c != "" {
		r.Trailer = http.Header{"x-amz-checksum-crc32c": {crc32c}}
	}
	r = signer.StreamingSignV4(r, s.id, s.secret, "", region, int64(len(body)), time.Now().UTC(), closableHash{sha256.New()})
	r.GetBody = nil
	return r
}

// dial returns a bare connection, and a way to read the next reply from it.
func (s *server) dial() (net.Conn, func(*http.Request) *answer) {
	conn, err := net.Dial("tcp", s.address)
	must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	must(s.t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	replies := bufio.NewReader(conn)
	return conn, func(r *http.Request) *answer {
		s.t.Helper()
		response, err := http.ReadResponse(replies, r)
		must(s.t, err)
		return s.answer(response)
	}
}

// writeHead sends a request's line and headers, and none of its body.
func (s *server) writeHead(conn net.Conn, r *http.Request) {
	var head strings.Builder
	fmt.Fprintf(&head, "%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n", r.Method, r.URL.RequestURI(), r.Host, r.ContentLength)
	must(s.t, r.Header.Write(&head))
	s.write(conn, head.String()+"\r\n")
}

func (s *server) write(conn net.Conn, text string) {
	_, err := conn.Write([]byte(text))
	must(s.t, err)
}

// holdPut starts a put, and returns once it has been admitted. It ends when finish is called.
func (s *server) holdPut(path string) (finish func() *answer) {
	conn, next := s.dial()
	r := s.signed("PUT "+path, "held", "Expect: 100-continue")
	s.writeHead(conn, r)
	next(r).is(100)
	return func() *answer {
		s.write(conn, "held")
		return next(r)
	}
}

// expectClosed reads whatever is left, and returns its length.
func expectClosed(t *testing.T, conn net.Conn) int64 {
	t.Helper()
	n, err := io.Copy(io.Discard, conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the gateway kept the connection")
	}
	return n
}
