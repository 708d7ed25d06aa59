package chain

import (
	"slices"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

// pieceBytes is the most that a paced repair sends at once, and so that a client's bytes queue behind.
const pieceBytes = 32 << 10

// outflow is the connections on which a member sends repairs.
type outflow struct {
	mu    sync.Mutex
	conns map[*wire.Conn]struct{}
}

func (o *outflow) add(conn *wire.Conn) (remove func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.conns == nil {
		o.conns = map[*wire.Conn]struct{}{}
	}
	o.conns[conn] = struct{}{}
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.conns, conn)
		conn.LimitUnsent(0)
	}
}

// RepairBacklog returns the bytes of this member's repairs that queue for its link.
func (s *Station) RepairBacklog() (total int) {
	s.outflow.mu.Lock()
	defer s.outflow.mu.Unlock()
	for conn := range s.outflow.conns {
		queued := conn.Backlog()
		// Megabytes that wait in the socket for a slow receiver would flood the link, whatever the pace.
		if total += queued; queued > pieceBytes {
			conn.LimitUnsent(pieceBytes)
		}
	}
	return total
}

// yieldingWriter sends a repair so that clients pass it, on the processor and on the link.
type yieldingWriter struct {
	yield    func(bytes int) time.Duration
	courtesy pace.Courtesy
}

func (w *yieldingWriter) write(conn *wire.Conn, symbols [][]byte) error {
	for _, symbol := range symbols {
		for piece := range slices.Chunk(symbol, pieceBytes) {
			if wait := w.yield(len(piece)); wait > 0 {
				if err := conn.Flush(); err != nil {
					return err
				}
				time.Sleep(wait)
			}
			if _, err := conn.Write(piece); err != nil {
				return err
			}
		}
		w.courtesy.After(len(symbol))
	}
	return nil
}
