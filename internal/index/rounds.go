package index

import (
	"context"
	"sync"
)

// rounds shares one piece of work among its callers. A caller only ever gets the result of a
// round that began after it asked, which is what makes a shared read barrier sound.
type rounds struct {
	mu     sync.Mutex
	next   *round
	wanted chan struct{}
}

type round struct {
	done  chan struct{}
	index uint64
	err   error
}

func newRounds() *rounds { return &rounds{wanted: make(chan struct{}, 1)} }

func (r *rounds) join(ctx context.Context) (uint64, error) {
	r.mu.Lock()
	if r.next == nil {
		r.next = &round{done: make(chan struct{})}
		r.wanted <- struct{}{}
	}
	joined := r.next
	r.mu.Unlock()
	select {
	case <-joined.done:
		return joined.index, joined.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (r *rounds) run(ctx context.Context, work func(context.Context) (uint64, error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.wanted:
		}
		r.mu.Lock()
		current := r.next
		r.next = nil
		r.mu.Unlock()
		limited, cancel := context.WithTimeout(ctx, 2*electionTimeout)
		current.index, current.err = work(limited)
		cancel()
		close(current.done)
	}
}
