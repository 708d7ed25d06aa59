package ringtest

import (
	"io"
	"net"
	"sync/atomic"
)

// link is a TCP proxy for the connections that one member opens to another.
type link struct {
	listener net.Listener
	target   string
	bytes    atomic.Int64
}

// WireBytes returns all that has passed between the members of a ring with Options.Proxied: shards,
// index and TLS, in both directions.
func (r *Ring) WireBytes() int64 {
	var sum int64
	for _, link := range r.links {
		sum += link.bytes.Load()
	}
	return sum
}

func (r *Ring) startLinks(members int) {
	r.links = map[[2]int]*link{}
	for from := range members {
		for to := range members {
			if from == to {
				continue
			}
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			r.must(err)
			r.t.Cleanup(func() { _ = listener.Close() })
			proxy := &link{listener: listener, target: r.Ports.Peer(to)}
			r.links[[2]int{from, to}] = proxy
			go proxy.serve()
		}
	}
	r.options.Route = func(from, to int) string {
		if link := r.links[[2]int{from, to}]; link != nil {
			return link.listener.Addr().String()
		}
		return r.Ports.Peer(to)
	}
}

func (l *link) serve() {
	for {
		caller, err := l.listener.Accept()
		if err != nil {
			return
		}
		go l.relay(caller)
	}
}

func (l *link) relay(caller net.Conn) {
	callee, err := net.Dial("tcp", l.target)
	if err != nil {
		_ = caller.Close()
		return
	}
	go l.pass(caller, callee)
	l.pass(callee, caller)
}

// pass closes the receiver when the sender ends, which in turn ends the other direction.
func (l *link) pass(receiver, sender net.Conn) {
	defer receiver.Close()
	_, _ = io.Copy(countingWriter{receiver, &l.bytes}, sender)
}

type countingWriter struct {
	io.Writer
	bytes *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.bytes.Add(int64(len(p)))
	return w.Writer.Write(p)
}
