//go:build campaign

package campaign

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/test/campaign/history"
)

const (
	clientsPerMember = 3
	// thinkTime is a client's mean wait between operations.
	thinkTime = 200 * time.Millisecond
	// skewThinkTime is that between requests aimed at a wrong clock.
	skewThinkTime = 60 * time.Millisecond
	// requestTimeout outlasts an election, and falls short of the longer faults.
	requestTimeout = 5 * time.Second
)

// workload is the clients, and all that they were told.
type workload struct {
	*ring
	stores              []store
	began               time.Time
	sets, versionedSets keySets
	archive             archive
	kept                keptObjects
	// opened counts the ruledBuckets that are ready.
	opened atomic.Int32
	// changing is held for reading during each change.
	changing sync.RWMutex
}

func newWorkload(t *testing.T, r *ring) *workload {
	t.Helper()
	w := &workload{ring: r, began: time.Now(), sets: keySets{bucket: plainBucket}, versionedSets: keySets{bucket: versionedBucket}}
	for _, m := range r.members {
		w.stores = append(w.stores, r.newStore(t, m))
	}
	must(t, poll("a bucket", func() error { return w.stores[0].createBucket(t.Context(), plainBucket) }))
	return w
}

// start runs the clients until stop is called.
func (w *workload) start(seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	streams := uint64(0)
	repeat := func(think time.Duration, step func(*rand.Rand)) {
		streams++
		random := rand.New(rand.NewPCG(seed, streams))
		clients.Go(func() {
			for pace.Pause(ctx, time.Duration(random.Int64N(int64(2*think)))) {
				step(random)
			}
		})
	}
	for client := range maxMembers * clientsPerMember {
		repeat(thinkTime, func(random *rand.Rand) {
			if client%maxMembers < len(w.running()) {
				w.step(client, random)
			}
		})
	}
	repeat(skewThinkTime, func(random *rand.Rand) {
		// None waits for the last, which a fault may hold up until the clock is right again.
		own := rand.New(rand.NewPCG(random.Uint64(), 0))
		clients.Go(func() { w.stepAtSkew(own) })
	})
	repeat(thinkTime, func(*rand.Rand) {
		if !w.holdLevel.Load() {
			_ = w.openBuckets(ctx, w.stores[w.leader.Load()]) // It fails until the level has risen.
		}
	})
	return func() {
		cancel()
		clients.Wait()
	}
}

// awaitChanges returns once the changes that are under way have ended.
func (w *workload) awaitChanges() {
	w.changing.Lock()
	defer w.changing.Unlock()
}

var onVersions = map[history.Kind]history.Kind{
	history.Get: history.GetVersion, history.Delete: history.DeleteVersion, history.List: history.ListVersions,
}

// step makes one request of a client's member. The cases are bounds on a roll from 0 to 99.
func (w *workload) step(client int, random *rand.Rand) {
	via := w.stores[client%maxMembers]
	o := history.Operation{Client: client, Key: random.IntN(history.Keys)}
	switch roll := random.IntN(100); {
	case roll < 3:
		w.addToArchive(via, random)
		return
	case roll < 10:
		w.sampleArchive(via, random)
		return
	case roll < 17 && w.bucketsOpen():
		w.stepOnKept(via, random)
		return
	case roll < 44:
		o.Kind, o.Conditional = history.Put, roll < 30
	case roll < 52:
		o.Kind = history.Delete
	case roll < 84:
		o.Kind = history.Get
	default:
		o.Kind = history.List
	}
	sets := &w.sets
	if w.bucketsOpen() && random.IntN(2) == 0 {
		sets = &w.versionedSets
		if kind, has := onVersions[o.Kind]; has && random.IntN(3) > 0 {
			o.Kind = kind
		}
	}
	set, guess := sets.choose(&o, random)
	var data []byte
	if o.Kind == history.Put {
		data = content{random.Uint64(), 16 + random.IntN(8<<10)}.bytes()
		o.Value = valueOf(data)
	}
	if o.Conditional && random.IntN(4) > 0 {
		o.Expected = guess
	}
	_ = w.send(via, sets, set, o, data) // The history has the outcome.
}

// send performs an operation and records it.
func (w *workload) send(to store, sets *keySets, set *keySet, o history.Operation, data []byte) error {
	name := string(o.Kind)
	if o.Conditional {
		name = "conditional put"
	}
	err := w.request(name, changes(&o), requestTimeout, func(ctx context.Context) error {
		o.Start = time.Since(w.began)
		err := to.perform(ctx, set, &o, data)
		o.End = time.Since(w.began)
		switch cause := causeOf(err); {
		case err == nil:
			o.Outcome = history.Done
		case o.Conditional && (cause == "PreconditionFailed" || cause == "NoSuchKey"):
			o.Outcome, err = history.Refused, nil
		case changes(&o) && cause != notSent && cause != "RequestTimeTooSkewed":
			o.Outcome = history.InDoubt
		}
		return err
	})
	sets.record(set, o)
	return err
}

// request counts a call, and fails the campaign on an error that no passing fault excuses.
func (w *workload) request(name string, change bool, timeout time.Duration, call func(context.Context) error) error {
	if change {
		w.changing.RLock()
		defer w.changing.RUnlock()
	}
	began := time.Now()
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	err := call(ctx)
	if err == nil {
		w.journal.count(answered, name)
		return nil
	}
	cause := causeOf(err)
	w.journal.count(failed, cause)
	switch cause {
	case notSent, timedOut, cutOff, "ServiceUnavailable", "SlowDown", "RequestTimeTooSkewed":
	case "InsufficientStorage":
		if !change || !w.fullness.anySince(began) {
			w.journal.violate(checkObjects, "%s, which no full disk excuses: %v", name, err)
		}
	default:
		w.journal.violate(checkObjects, "%s: %v", name, err)
	}
	return err
}
