package wire

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/quickio"
)

// A frame is its kind, a big-endian 32-bit length, and that many bytes.
const (
	frameCall    byte = 1 // a method's number, then its request
	frameMessage byte = 2
	frameData    byte = 3
	frameError   byte = 4 // ends the call

	headerBytes = 5
	// MaxMessageBytes leaves room for an object of 10,000 parts.
	MaxMessageBytes = 8 << 20
	// Frames smaller than this share a TLS record.
	recordBytes = 16 << 10
)

// ErrProtocol means that the other side sent something that makes no sense.
var ErrProtocol = errors.New("protocol violation")

// Conn is one connection. Only Close and Backlog may be called while another method runs.
type Conn struct {
	socket *socket
	stream io.ReadWriter
	// small gathers headers and short payloads.
	small []byte

	header [headerBytes]byte
	// kind is that of the frame being read, or 0 between frames; left is its unread length.
	kind byte
	left int
	// broken says that the two sides may no longer agree on where the call stands.
	broken bool

	pool      *Pool
	unwatch   func() bool
	idleSince time.Time
	epoch     uint64
}

// NewConn wraps a connection that needs no encryption.
func NewConn(conn net.Conn) *Conn {
	s := newSocket(conn)
	s.readThrough, s.corked = true, true
	return &Conn{socket: s, stream: s}
}

// Secure runs a TLS handshake over conn; side is tls.Client or tls.Server.
func Secure(ctx context.Context, conn net.Conn, side func(net.Conn, *tls.Config) *tls.Conn, config *tls.Config) (*Conn, tls.ConnectionState, error) {
	s := newSocket(conn)
	secured := side(s, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, tls.ConnectionState{}, err
	}
	s.corked = true
	return &Conn{socket: s, stream: secured}, secured.ConnectionState(), nil
}

// SetTimeouts bounds each wait for the other side until the call ends; 0 means no bound.
func (c *Conn) SetTimeouts(read, write time.Duration) {
	c.socket.readTimeout, c.socket.writeTimeout = read, write
}

// Close drops the connection, and with it any call that it holds.
func (c *Conn) Close() error { return c.socket.Close() }

// Backlog is quickio.Backlog.
func (c *Conn) Backlog() int { return quickio.Backlog(c.socket.Conn) }

// LimitUnsent is quickio.LimitUnsent.
func (c *Conn) LimitUnsent(bytes int) { quickio.LimitUnsent(c.socket.Conn, bytes) }

// Detach hands the connection over to another protocol, which then sets the deadlines.
func (c *Conn) Detach() net.Conn {
	c.socket.corked, c.socket.detached = false, true
	_ = c.socket.SetDeadline(time.Time{}) // On a closed socket, the next use fails too.
	if secured, ok := c.stream.(*tls.Conn); ok {
		return secured
	}
	return c.socket
}

func (c *Conn) fail(err error) error {
	if err == nil {
		return nil
	}
	c.broken = true
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (c *Conn) writeFrame(kind byte, payload []byte) error {
	c.small = binary.BigEndian.AppendUint32(append(c.small, kind), uint32(len(payload)))
	fits := len(c.small)+len(payload) <= recordBytes/2
	if fits {
		c.small = append(c.small, payload...)
		return nil
	}
	if err := c.spill(); err != nil {
		return err
	}
	_, err := c.stream.Write(payload)
	return c.fail(err)
}

func (c *Conn) spill() error {
	if len(c.small) == 0 {
		return nil
	}
	_, err := c.stream.Write(c.small)
	c.small = c.small[:0]
	return c.fail(err)
}

// Write queues raw bytes. The other side reads them as one stream, up to the next message.
func (c *Conn) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	return len(p), c.writeFrame(frameData, p)
}

// WriteAll is Write for each piece. Without TLS, long ones leave together, and are not copied.
func (c *Conn) WriteAll(pieces [][]byte) error {
	total := 0
	for _, piece := range pieces {
		total += len(piece)
	}
	if _, secured := c.stream.(*tls.Conn); !secured && total >= directBytes && total <= MaxMessageBytes {
		c.small = binary.BigEndian.AppendUint32(append(c.small, frameData), uint32(total))
		if err := c.spill(); err != nil {
			return err
		}
		return c.fail(c.socket.flush(pieces...))
	}
	for _, piece := range pieces {
		if _, err := c.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

// Flush sends all that is queued.
func (c *Conn) Flush() error {
	if err := c.spill(); err != nil {
		return err
	}
	return c.fail(c.socket.flush())
}

// nextFrame reads a header unless one is already open. An error frame becomes its error.
func (c *Conn) nextFrame() error {
	if c.kind != 0 {
		return nil
	}
	if _, err := io.ReadFull(c.stream, c.header[:]); err != nil {
		return c.fail(err)
	}
	kind, length := c.header[0], binary.BigEndian.Uint32(c.header[1:])
	if kind < frameCall || kind > frameError || length == 0 || length > MaxMessageBytes {
		return c.fail(fmt.Errorf("%w: a frame of kind %d and %d bytes", ErrProtocol, kind, length))
	}
	c.kind, c.left = kind, int(length)
	if kind != frameError {
		return nil
	}
	var remote RemoteError
	if err := decodeFrame(c, &remote); err != nil {
		return err
	}
	return &remote
}

// payload reads the rest of the open frame.
func (c *Conn) payload() (*buffer.Buffer, error) {
	b := buffer.Get(c.left)
	c.kind, c.left = 0, 0
	if _, err := io.ReadFull(c.stream, b.Bytes); err != nil {
		b.Release()
		return nil, c.fail(err)
	}
	return b, nil
}

// Read reads raw bytes. It returns io.EOF when a message comes next, and only then.
func (c *Conn) Read(p []byte) (int, error) {
	if err := c.nextFrame(); err != nil {
		return 0, err
	}
	if c.kind != frameData {
		return 0, io.EOF
	}
	n, err := c.stream.Read(p[:min(len(p), c.left)])
	if c.left -= n; c.left == 0 {
		c.kind = 0
	}
	return n, c.fail(err)
}

func (c *Conn) expect(kind byte) error {
	if err := c.nextFrame(); err != nil {
		return err
	}
	if c.kind != kind {
		return c.fail(fmt.Errorf("%w: a frame of kind %d where %d belongs", ErrProtocol, c.kind, kind))
	}
	return nil
}

// Fill reads from r until p is full. Unlike io.ReadFull, it keeps a clean end, which is io.EOF
// however many bytes came, apart from a stream that was cut, which is any other error.
func Fill(r io.Reader, p []byte) (int, error) {
	filled := 0
	for filled < len(p) {
		n, err := r.Read(p[filled:])
		if filled += n; err != nil {
			return filled, err
		}
	}
	return filled, nil
}
