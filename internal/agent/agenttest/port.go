package agenttest

import (
	"net"
	"sync"
	"sync/atomic"
)

// port stays bound for a whole test, so that nothing else takes it while its member is down.
// Without a lease, it hangs up on callers.
type port struct {
	net.Listener
	current atomic.Pointer[lease]
}

func newPort() *port {
	p := &port{Listener: must(net.Listen("tcp", "127.0.0.1:0"))}
	go func() {
		for {
			conn, err := p.Accept()
			if err != nil {
				return
			}
			if holder := p.current.Load(); holder == nil || !holder.offer(conn) {
				_ = conn.Close()
			}
		}
	}()
	return p
}

// lease is the listener of one run of an agent.
type lease struct {
	address net.Addr
	conns   chan net.Conn
	ended   chan struct{}
	end     sync.Once
}

func (p *port) lease() *lease {
	l := &lease{address: p.Addr(), conns: make(chan net.Conn), ended: make(chan struct{})}
	p.current.Store(l)
	return l
}

func (l *lease) offer(conn net.Conn) bool {
	select {
	case l.conns <- conn:
		return true
	case <-l.ended:
		return false
	}
}

func (l *lease) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.ended:
		return nil, net.ErrClosed
	}
}

func (l *lease) Close() error {
	l.end.Do(func() { close(l.ended) })
	return nil
}

func (l *lease) Addr() net.Addr { return l.address }
