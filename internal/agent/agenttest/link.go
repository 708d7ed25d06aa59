package agenttest

import (
	"net"
	"sync"
	"time"
)

// link is the bandwidth that a member's incoming connections share, first come first served.
type link struct {
	bytesPerSecond int64

	mu   sync.Mutex
	idle time.Time
}

// arrival returns when bytes that are sent now have crossed the link.
func (l *link) arrival(bytes int) time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	// The credit makes up for waking late.
	if earliest := time.Now().Add(-25 * time.Millisecond); l.idle.Before(earliest) {
		l.idle = earliest
	}
	l.idle = l.idle.Add(time.Duration(bytes) * time.Second / time.Duration(l.bytesPerSecond))
	return l.idle
}

type throttled struct {
	net.Conn
	link *link
}

func (t throttled) Read(p []byte) (int, error) {
	n, err := t.Conn.Read(p)
	time.Sleep(time.Until(t.link.arrival(n)))
	return n, err
}

// Throttle limits what the member receives over the connections that others open from now on.
func (m *Member) Throttle(bytesPerSecond int64) { m.link.Store(&link{bytesPerSecond: bytesPerSecond}) }
