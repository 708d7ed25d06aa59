package gateway

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

// load is the kind of work that an operation is. Each kind has its own queue, so that slow
// transfers do not hold up listings and lookups.
type load int

const (
	lookup load = iota
	document
	oneBody
	twoBodies
)

// admission bounds the work in progress, and with it the memory of the gateway and its agent.
type admission struct {
	limits                     Limits
	lookups, documents, bodies *semaphore.Weighted
	connections, queued        atomic.Int64
}

func newAdmission(limits Limits) *admission {
	return &admission{
		limits:    limits,
		lookups:   semaphore.NewWeighted(limits.Lookups),
		documents: semaphore.NewWeighted(limits.Documents),
		bodies:    semaphore.NewWeighted(limits.Bodies),
	}
}

// enter waits for a turn, in order of arrival. The caller must then call leave.
func (a *admission) enter(ctx context.Context, kind load) (leave func(), err error) {
	gate, weight := a.bodies, int64(1)
	switch kind {
	case lookup:
		gate = a.lookups
	case document:
		gate = a.documents
	case twoBodies:
		weight = 2
	}
	if !gate.TryAcquire(weight) {
		a.queued.Add(1)
		defer a.queued.Add(-1)
		ctx, cancel := context.WithTimeout(ctx, a.limits.Queue)
		defer cancel()
		if gate.Acquire(ctx, weight) != nil {
			return nil, s3error.SlowDown.New("This member is serving as many requests as it can. Please reduce your request rate.")
		}
	}
	return func() { gate.Release(weight) }, nil
}

// track counts connections. A few are let in past the limit, to be told SlowDown.
func (a *admission) track(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if a.connections.Add(1) > a.limits.Connections+a.limits.Connections/8 {
			_ = conn.(*clientConn).socket.Close()
		}
	case http.StateIdle:
		conn.(*clientConn).awaitHeaders()
	case http.StateClosed, http.StateHijacked:
		a.connections.Add(-1)
	}
}

func (a *admission) checkConnections(r *request) error {
	if a.connections.Load() <= a.limits.Connections {
		return nil
	}
	r.reply.set("Connection", "close")
	return s3error.SlowDown.Errorf("This member has more than %d connections open. Please use fewer.", a.limits.Connections)
}
