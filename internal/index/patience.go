package index

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
)

// Raft gives a whole call one deadline. That is too short for large entries on a slow link, which
// are then sent again for ever, and hours too long for a snapshot whose receiver has died. It
// gives the receiver none. These connections end a call when it stops moving instead.

const (
	// Bytes that a socket has taken may still wait in buffers, up to bufferedBytes of them, for a
	// link that carries slowestLink bytes a second.
	bufferedBytes = 8 << 20
	slowestLink   = 16 << 10
	// requestSilence is how long the rest of a request may take to go on. While a follower waits
	// for a snapshot's next bytes, it can neither vote nor follow another leader.
	requestSilence = 2 * raftTimeout
)

type patientStreams struct {
	raft.StreamLayer
	answers func(state.Seat) bool
}

func (s patientStreams) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, err := s.StreamLayer.Dial(address, timeout)
	if err != nil {
		return nil, err
	}
	seat, _ := seatOf(address)
	return newCallingConn(conn, func() bool { return s.answers(seat) }), nil
}

func (s patientStreams) Accept() (net.Conn, error) {
	conn, err := s.StreamLayer.Accept()
	if err != nil {
		return nil, err
	}
	return &servingConn{Conn: conn}, nil
}

// callingConn lets each read or write take raftTimeout, and while the member answers pings, as
// long again as the call's bytes may need. It uses a timer, as TLS cannot resume after a deadline.
type callingConn struct {
	net.Conn
	answers func() bool
	timer   *time.Timer
	sent    int64
	// limit is when the present read or write must have ended, or nil between them.
	limit atomic.Pointer[time.Time]
}

func newCallingConn(conn net.Conn, answers func() bool) *callingConn {
	c := &callingConn{Conn: conn, answers: answers}
	c.timer = time.AfterFunc(raftTimeout, c.overdue)
	return c
}

// SetDeadline is how Raft begins a call.
func (c *callingConn) SetDeadline(time.Time) error {
	c.sent = 0
	return nil
}

func (c *callingConn) Write(p []byte) (int, error) {
	c.sent += int64(len(p))
	c.watch()
	defer c.limit.Store(nil)
	return c.Conn.Write(p)
}

func (c *callingConn) Read(p []byte) (int, error) {
	c.watch()
	defer c.limit.Store(nil)
	return c.Conn.Read(p)
}

func (c *callingConn) watch() {
	draining := time.Duration(min(c.sent, bufferedBytes)/slowestLink) * time.Second
	c.limit.Store(new(time.Now().Add(raftTimeout + draining)))
	c.timer.Reset(raftTimeout)
}

func (c *callingConn) overdue() {
	switch limit := c.limit.Load(); {
	case limit == nil:
	case time.Now().Before(*limit) && c.answers():
		c.timer.Reset(raftTimeout)
	default:
		_ = c.Close()
	}
}

// servingConn waits for ever between requests, but not within one.
type servingConn struct {
	net.Conn
	withinRequest bool
}

func (c *servingConn) Read(p []byte) (int, error) {
	var deadline time.Time
	if c.withinRequest {
		deadline = time.Now().Add(requestSilence)
	}
	if err := c.SetReadDeadline(deadline); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	c.withinRequest = true
	if errors.Is(err, os.ErrDeadlineExceeded) {
		_ = c.Close() // Raft would wait once more, to drain the snapshot.
	}
	return n, err
}

func (c *servingConn) Write(p []byte) (int, error) {
	c.withinRequest = false
	return c.Conn.Write(p)
}
