//go:build campaign

package campaign

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	holdPoll = 20 * time.Millisecond
	// A slow link waits this long for every chunk, which also caps it near 400 kB/s.
	slowDelay  = 40 * time.Millisecond
	chunkBytes = 16 << 10
)

// link carries the connections that one member makes to another. Its counters say how many faults
// impair it in each way.
type link struct {
	listener net.Listener
	target   string
	// Bytes that are held arrive when the link heals, as TCP's do, even if their sender has died.
	holdRequests, holdReplies atomic.Int32
	rejecting, slow           atomic.Int32

	mu   sync.Mutex
	open map[net.Conn]bool
}

func newLink(target string) (*link, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	l := &link{listener: listener, target: target, open: map[net.Conn]bool{}}
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go l.carry(caller)
		}
	}()
	return l, nil
}

func (l *link) carry(caller net.Conn) {
	defer caller.Close()
	defer l.track(caller)()
	if l.rejecting.Load() > 0 {
		return
	}
	callee, err := net.Dial("tcp", l.target)
	if err != nil {
		return
	}
	defer callee.Close()
	defer l.track(callee)()
	var replies sync.WaitGroup
	replies.Go(func() { l.pump(caller, callee, &l.holdReplies) })
	l.pump(callee, caller, &l.holdRequests)
	replies.Wait()
}

func (l *link) track(conn net.Conn) (forget func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open[conn] = true
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.open, conn)
	}
}

func (l *link) pump(to, from net.Conn, hold *atomic.Int32) {
	defer to.Close()
	chunk := make([]byte, chunkBytes)
	for {
		n, readErr := from.Read(chunk)
		for hold.Load() > 0 {
			time.Sleep(holdPoll)
		}
		time.Sleep(time.Duration(l.slow.Load()) * slowDelay)
		if _, err := to.Write(chunk[:n]); err != nil || readErr != nil {
			return
		}
	}
}

// cut breaks the connections that are open, and loses what they hold.
func (l *link) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for conn := range l.open {
		_ = conn.Close()
	}
}

func (l *link) close() {
	_ = l.listener.Close()
	l.cut()
}
