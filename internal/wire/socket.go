package wire

import (
	"net"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/quickio"
)

const (
	restingReadBytes = 20 << 10
	bulkReadBytes    = 128 << 10
	writeBytes       = 256 << 10
	// A write this large is not worth copying. TLS records are always smaller.
	directBytes = 32 << 10
)

// socket buffers a connection beneath TLS, which would otherwise make a system call for each
// 16 KiB record. It holds large buffers only while it is busy.
type socket struct {
	net.Conn
	// quick is the same connection, for reads and writes.
	quick                     net.Conn
	readTimeout, writeTimeout time.Duration
	detached                  bool

	resting []byte
	bulk    *buffer.Buffer
	unread  []byte
	// readThrough lets large reads skip the buffer; TLS asks for too little to gain by it.
	readThrough bool

	corked  bool
	pending *buffer.Buffer
}

func newSocket(conn net.Conn) *socket {
	return &socket{Conn: conn, quick: quickio.Wrap(conn), resting: make([]byte, restingReadBytes)}
}

// arm sets the deadline of the next wait.
func (s *socket) arm(set func(time.Time) error, timeout time.Duration) error {
	switch {
	case s.detached:
		return nil
	case timeout == 0:
		return set(time.Time{})
	}
	return set(time.Now().Add(timeout))
}

func (s *socket) Read(p []byte) (int, error) {
	if len(s.unread) == 0 {
		if err := s.arm(s.SetReadDeadline, s.readTimeout); err != nil {
			return 0, err
		}
		if s.readThrough && len(p) >= restingReadBytes {
			return s.quick.Read(p)
		}
		if err := s.fill(); err != nil {
			return 0, err
		}
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

func (s *socket) fill() error {
	into := s.resting
	if s.bulk != nil {
		into = s.bulk.Bytes
	}
	n, err := s.quick.Read(into)
	s.unread = into[:n]
	if n == len(into) && s.bulk == nil && !s.readThrough {
		s.bulk = buffer.Get(bulkReadBytes)
	}
	if n > 0 {
		return nil
	}
	return err
}

// rest gives back the large read buffer between calls.
func (s *socket) rest() {
	if s.bulk != nil && len(s.unread) == 0 {
		s.bulk.Release()
		s.bulk, s.unread = nil, nil
	}
}

func (s *socket) Write(p []byte) (int, error) {
	if !s.corked || len(p) >= directBytes {
		return len(p), s.flush(p)
	}
	held := 0
	if s.pending != nil {
		held = len(s.pending.Bytes)
	}
	if held+len(p) > writeBytes {
		return len(p), s.flush(p)
	}
	s.reserve(held + len(p))
	s.pending.Bytes = append(s.pending.Bytes, p...)
	return len(p), nil
}

// reserve makes room for size pending bytes, in a small buffer while a small call may be all.
func (s *socket) reserve(size int) {
	old := s.pending
	if old != nil && size <= cap(old.Bytes) {
		return
	}
	capacity := directBytes
	if size > directBytes {
		capacity = writeBytes
	}
	s.pending = buffer.Empty(capacity)
	if old != nil {
		s.pending.Bytes = append(s.pending.Bytes, old.Bytes...)
		old.Release()
	}
}

// flush sends what is pending, and then more.
func (s *socket) flush(more ...[]byte) error {
	if pending := s.pending; pending != nil {
		s.pending, more = nil, append([][]byte{pending.Bytes}, more...)
		defer pending.Release()
	}
	if len(more) == 0 {
		return nil
	}
	if err := s.arm(s.SetWriteDeadline, s.writeTimeout); err != nil {
		return err
	}
	return quickio.WriteAll(s.quick, more...)
}
