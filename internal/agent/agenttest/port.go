package agenttest

import (
	"net"
	"sync"
)

// newPort listens on loopback, and hangs up on the callers that take refuses.
func newPort(take func(net.Conn) bool) net.Listener {
	port := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() {
		for {
			conn, err := port.Accept()
			if err != nil {
				return
			}
			if !take(conn) {
				_ = conn.Close()
			}
		}
	}()
	return port
}

// lease is the listener of one start of an agent.
type lease struct {
	address net.Addr
	conns   chan net.Conn
	ended   chan struct{}
	end     sync.Once
}

func newLease(address net.Addr) *lease {
	return &lease{address: address, conns: make(chan net.Conn), ended: make(chan struct{})}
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

// cable holds the accepting end of every connection to or from a member.
type cable struct {
	mu    sync.Mutex
	conns []net.Conn
	isCut bool
}

// carry adds a connection, unless the cable is cut.
func (c *cable) carry(conn net.Conn) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.isCut {
		c.conns = append(c.conns, conn)
	}
	return !c.isCut
}

func (c *cable) cut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns, c.isCut = nil, true
}

// wired is a listener whose connections run through a cable.
type wired struct {
	net.Listener
	cable *cable
}

func (w wired) Accept() (net.Conn, error) {
	for {
		conn, err := w.Listener.Accept()
		if err != nil || w.cable.carry(conn) {
			return conn, err
		}
		_ = conn.Close()
	}
}
