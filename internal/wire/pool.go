package wire

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/quickio"
)

const (
	maxIdleConns = 64
	maxIdleTime  = 30 * time.Second
)

// ErrNotSent means that a call failed before any of it left, so it had no effect.
var ErrNotSent = errors.New("cannot connect")

// Pool keeps connections to one server for reuse.
type Pool struct {
	dial func(context.Context) (*Conn, error)

	mu sync.Mutex
	// idle is ordered by last use, oldest first.
	idle  []*Conn
	busy  map[*Conn]struct{}
	epoch uint64
}

// NewPool returns a pool that opens its connections with dial.
func NewPool(dial func(context.Context) (*Conn, error)) *Pool {
	return &Pool{dial: dial, busy: map[*Conn]struct{}{}}
}

// get lends a connection, which is closed if ctx ends before it is given back.
func (p *Pool) get(ctx context.Context) (*Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	conn := p.reuse()
	if conn == nil {
		var err error
		if conn, err = p.dial(ctx); err != nil {
			return nil, fmt.Errorf("%w: %s", ErrNotSent, err.Error())
		}
	}
	p.mu.Lock()
	conn.pool, conn.epoch = p, p.epoch
	p.busy[conn] = struct{}{}
	p.mu.Unlock()
	conn.SetTimeouts(0, 0)
	conn.unwatch = context.AfterFunc(ctx, func() { _ = conn.Close() })
	return conn, nil
}

func (p *Pool) reuse() *Conn {
	for {
		p.mu.Lock()
		for len(p.idle) > 0 && time.Since(p.idle[0].idleSince) > maxIdleTime {
			_ = p.idle[0].Close()
			p.idle[0], p.idle = nil, p.idle[1:]
		}
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		conn := p.idle[last]
		p.idle[last], p.idle = nil, p.idle[:last]
		p.mu.Unlock()
		// A peer that has restarted fails this test, so a call that cannot be repeated is not wasted on it.
		if quickio.Quiet(conn.socket.Conn) {
			return conn
		}
		_ = conn.Close()
	}
}

// Reset closes every connection, which fails the calls that they hold. The pool stays usable.
func (p *Pool) Reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.idle {
		_ = conn.Close()
	}
	for conn := range p.busy {
		_ = conn.Close()
	}
	p.idle = nil
	p.epoch++
}

// Finish gives back the connection of a call whose last frame has been read.
func (c *Conn) Finish() { c.release(!c.broken) }

// Abandon drops the connection of a call that has not run to its end.
func (c *Conn) Abandon() { c.release(false) }

func (c *Conn) release(reusable bool) {
	p := c.pool
	reusable = c.unwatch() && reusable
	c.socket.rest()
	c.idleSince = time.Now()
	p.mu.Lock()
	delete(p.busy, c)
	reusable = reusable && c.epoch == p.epoch && len(p.idle) < maxIdleConns
	if reusable {
		p.idle = append(p.idle, c)
	}
	p.mu.Unlock()
	if !reusable {
		_ = c.Close()
	}
}
