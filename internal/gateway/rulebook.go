package gateway

import (
	"context"
	"maps"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

const (
	// rulesLifetime is how long a change made through another member may go unnoticed.
	rulesLifetime = time.Second
	// rulesPatience ends a lookup that a hung agent never answers.
	rulesPatience  = time.Minute
	maxCachedRules = 256
)

// rulebook has the rules of the buckets that are in use, so that a request costs no lookup of its own.
type rulebook struct {
	agent     *client.Client
	admission *admission

	mu     sync.Mutex
	recent map[string]*rulesLookup
}

// rulesLookup is shared by the requests that come while it is fresh, whether or not it has ended.
type rulesLookup struct {
	asked  time.Time
	done   chan struct{}
	bucket *policy.Bucket
	err    error
}

func (l *rulesLookup) fresh() bool { return l != nil && time.Since(l.asked) < rulesLifetime }

// heldRules are those of a bucket, for one request. It can wait long for its turn and its body, so
// they are renewed; but not at every look, which would multiply its wait for a slow index.
type heldRules struct {
	bucket *policy.Bucket
	got    time.Time
	renew  func() (*policy.Bucket, error)
}

func (b *rulebook) hold(r *request, name string) *heldRules {
	return &heldRules{renew: func() (*policy.Bucket, error) { return b.of(r, name) }}
}

func (h *heldRules) get() (*policy.Bucket, error) {
	if time.Since(h.got) >= recheckInterval {
		bucket, err := h.renew()
		if err != nil {
			return nil, err
		}
		h.bucket, h.got = bucket, time.Now()
	}
	return h.bucket, nil
}

// of returns the rules of a bucket, which need not exist.
func (b *rulebook) of(r *request, name string) (*policy.Bucket, error) {
	if checkName(object.Name{Bucket: name}) != nil {
		return policy.NewBucket(name, object.Sharing{}), nil
	}
	b.mu.Lock()
	l := b.recent[name]
	b.mu.Unlock()
	if !l.fresh() {
		// The turn comes first, or a signed request could wait for an unsigned one's.
		leave, err := b.admission.enter(r.ctx, bucketLookup, r.signed())
		if err != nil {
			return nil, err
		}
		l = b.start(name, leave)
	}
	select {
	case <-l.done:
		return l.bucket, l.err
	case <-r.ctx.Done():
		return nil, r.ctx.Err()
	}
}

// start calls leave once it needs the agent no more.
func (b *rulebook) start(name string, leave func()) *rulesLookup {
	b.mu.Lock()
	defer b.mu.Unlock()
	if l := b.recent[name]; l.fresh() {
		leave()
		return l
	}
	if len(b.recent) >= maxCachedRules {
		maps.DeleteFunc(b.recent, func(_ string, l *rulesLookup) bool { return !l.fresh() })
	}
	l := &rulesLookup{asked: time.Now(), done: make(chan struct{})}
	if len(b.recent) < maxCachedRules {
		b.recent[name] = l
	}
	go func() {
		defer close(l.done)
		defer leave()
		ctx, cancel := context.WithTimeout(context.Background(), rulesPatience)
		defer cancel()
		sharing, err := b.agent.Sharing(ctx, name)
		l.bucket, l.err = policy.NewBucket(name, sharing), err
		if !sharing.Exists {
			b.forget(name)
		}
	}()
	return l
}

// forget makes the next request see a change that was made through this gateway.
func (b *rulebook) forget(name string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.recent, name)
}
