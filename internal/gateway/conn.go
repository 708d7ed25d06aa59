package gateway

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/quickio"
)

// headerReadBytes bounds the lines that one read can bring past maxHeaderLines.
const headerReadBytes = 1536

// clientListener accepts S3 clients, over TLS if it has a configuration.
type clientListener struct {
	net.Listener
	tls *tls.Config
}

func (l clientListener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	conn := &clientConn{Conn: quickio.Wrap(socket), socket: socket}
	if l.tls != nil {
		conn.Conn = tls.Server(conn.Conn, l.tls)
	}
	return conn, nil
}

// clientConn bounds the number of a request's header lines. net/http bounds only their bytes, and
// thousands of tiny headers take twenty times their size in memory, before any signature is checked.
type clientConn struct {
	net.Conn
	// socket is the connection beneath any TLS.
	socket net.Conn
	// serving is set from the end of a request's headers until the connection is idle.
	serving atomic.Bool
	lines   int
	// gathered, if set, takes the writes; see gather.
	gathered []byte
}

func (c *clientConn) Read(p []byte) (int, error) {
	if c.serving.Load() {
		return c.Conn.Read(p)
	}
	// net/http reads on only while the headers have not ended, so no line counted so far is a body's.
	if c.lines > maxHeaderLines {
		return 0, dismiss(c.Conn, http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("A request can have at most %d headers.", maxHeaderLines))
	}
	n, err := c.Conn.Read(p[:min(len(p), headerReadBytes)])
	c.lines += bytes.Count(p[:n], []byte("\n"))
	if notTLS, ok := errors.AsType[tls.RecordHeaderError](err); ok && notTLS.Conn != nil {
		return 0, dismiss(c.socket, http.StatusBadRequest, "This port serves only HTTPS.")
	}
	return n, err
}

func (c *clientConn) Write(p []byte) (int, error) {
	if c.gathered == nil {
		return c.Conn.Write(p)
	}
	c.gathered = append(c.gathered, p...)
	return len(p), nil
}

// gather sends all that write writes in one piece. net/http would cut it after 4 KiB, and so wake
// the client twice.
func (c *clientConn) gather(write func() error) error {
	space := buffer.Get(longestGathered + headerReadBytes)
	defer space.Release()
	c.gathered = space.Bytes[:0]
	err := write()
	whole := c.gathered
	if c.gathered = nil; err == nil {
		_, err = c.Conn.Write(whole)
	}
	return err
}

// dismiss answers a request that net/http has not parsed, and ends the connection.
func dismiss(conn net.Conn, status int, message string) error {
	// The connection ends whether or not these succeed. Closing it with bytes unread would reset
	// it, and the client might never see the answer.
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = fmt.Fprintf(conn, "HTTP/1.1 %d %s\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s", status, http.StatusText(status), len(message), message)
	_, _ = io.CopyN(io.Discard, conn, maxHeaderBytes)
	_ = conn.Close()
	return io.EOF
}

// CloseWrite lets net/http end its side first, so that a refusal is not lost to a reset.
func (c *clientConn) CloseWrite() error {
	for _, layer := range []net.Conn{c.Conn, c.socket} {
		if half, ok := layer.(interface{ CloseWrite() error }); ok {
			return half.CloseWrite()
		}
	}
	return nil
}

func (c *clientConn) awaitHeaders() {
	c.lines = 0
	c.serving.Store(false)
}

type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, conn)
}

// connOf is nil unless the request came through Serve.
func connOf(r *http.Request) *clientConn {
	conn, _ := r.Context().Value(connKey{}).(*clientConn)
	return conn
}
