package gateway

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"
	"time"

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
	// These two are done for other requests, which may hold a turn already.
	keyLookup
	bucketLookup
)

// gates has a queue for each kind of work.
type gates struct{ lookups, documents, bodies, keys, buckets *semaphore.Weighted }

// newGates has one in every share of the turns that limits allow.
func newGates(limits Limits, share int64) gates {
	gate := func(turns int64) *semaphore.Weighted { return semaphore.NewWeighted(max(1, turns/share)) }
	return gates{gate(limits.Lookups), gate(limits.Documents), gate(limits.Bodies), gate(limits.Lookups), gate(limits.Lookups)}
}

// admission bounds the work in progress, and with it the memory of the gateway and its agent.
type admission struct {
	limits Limits
	// An unsigned request passes both, so that such requests never have more than half the turns.
	all, unsigned       gates
	connections, queued atomic.Int64
	// visitors counts the unsigned requests.
	visitors atomic.Int64
}

func newAdmission(limits Limits) *admission {
	return &admission{limits: limits, all: newGates(limits, 1), unsigned: newGates(limits, 2)}
}

var errBusy = s3error.SlowDown.New("This member is serving as many requests as it can. Please reduce your request rate.")

// enter waits for a turn, in order of arrival. The caller must then call leave.
func (a *admission) enter(ctx context.Context, kind load, signed bool) (leave func(), err error) {
	deadline := time.Now().Add(a.limits.Queue)
	if signed {
		return a.pass(ctx, a.all, kind, deadline)
	}
	leaveFirst, err := a.pass(ctx, a.unsigned, kind, deadline)
	if err != nil {
		return nil, err
	}
	leaveSecond, err := a.pass(ctx, a.all, kind, deadline)
	if err != nil {
		leaveFirst()
		return nil, err
	}
	return func() {
		leaveSecond()
		leaveFirst()
	}, nil
}

func (a *admission) pass(ctx context.Context, through gates, kind load, deadline time.Time) (leave func(), err error) {
	gate, weight := through.bodies, int64(1)
	switch kind {
	case lookup:
		gate = through.lookups
	case document:
		gate = through.documents
	case keyLookup:
		gate = through.keys
	case bucketLookup:
		gate = through.buckets
	case twoBodies:
		weight = 2
	}
	if !gate.TryAcquire(weight) {
		a.queued.Add(1)
		defer a.queued.Add(-1)
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		if gate.Acquire(ctx, weight) != nil {
			return nil, errBusy
		}
	}
	return func() { gate.Release(weight) }, nil
}

// spareConnections keeps unsigned clients from idling on more than half of them.
func (a *admission) spareConnections(r *request) {
	if a.connections.Load() > a.limits.Connections/2 {
		r.reply.set("Connection", "close")
	}
}

// visit keeps unsigned requests from waiting on more than a quarter of the connections. The caller
// must call leave, also after an error.
func (a *admission) visit(r *request) (leave func(), err error) {
	if a.visitors.Add(1) > max(1, a.limits.Connections/4) {
		r.reply.set("Connection", "close")
		err = errBusy
	}
	return func() { a.visitors.Add(-1) }, err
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
