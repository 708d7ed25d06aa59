//go:build campaign

package campaign

import (
	"context"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/test/campaign/history"
)

const (
	clientsPerMember = 3
	// thinkTime is a client's mean wait between operations.
	thinkTime = 200 * time.Millisecond
	// requestTimeout outlasts an election, and falls short of the longer faults.
	requestTimeout = 5 * time.Second
)

// workload is the clients, and all that they were told.
type workload struct {
	*ring
	stores  []store
	began   time.Time
	sets    keySets
	archive archive
	// changing is held for reading during each change.
	changing sync.RWMutex
}

func newWorkload(t *testing.T, r *ring) *workload {
	t.Helper()
	w := &workload{ring: r, began: time.Now()}
	for _, m := range r.members {
		w.stores = append(w.stores, r.newStore(t, m))
	}
	must(t, poll("a bucket", func() error {
		_, err := w.stores[0].CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: bucket})
		if causeOf(err) == "BucketAlreadyOwnedByYou" {
			return nil
		}
		return err
	}))
	return w
}

// start runs the clients until stop is called.
func (w *workload) start(seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for client := range maxMembers * clientsPerMember {
		random := rand.New(rand.NewPCG(seed, uint64(1+client)))
		clients.Go(func() {
			for pace.Pause(ctx, time.Duration(random.Int64N(int64(2*thinkTime)))) {
				if client%maxMembers < len(w.running()) {
					w.step(client, random)
				}
			}
		})
	}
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
	case roll < 40:
		o.Kind, o.Conditional = history.Put, roll < 25
	case roll < 48:
		o.Kind = history.Delete
	case roll < 82:
		o.Kind = history.Get
	default:
		o.Kind = history.List
	}
	set, guess := w.sets.choose(&o, random)
	var data []byte
	if o.Kind == history.Put {
		data = content{random.Uint64(), 16 + random.IntN(8<<10)}.bytes()
		o.Value = valueOf(data)
	}
	if o.Conditional && random.IntN(4) > 0 {
		o.Expected = guess
	}
	_ = w.send(via, set, o, data) // The history has the outcome.
}

// send performs an operation and records it.
func (w *workload) send(to store, set *keySet, o history.Operation, data []byte) error {
	name := string(o.Kind)
	if o.Conditional {
		name = "conditional put"
	}
	err := w.request(name, changes(&o), requestTimeout, func(ctx context.Context) error {
		o.Start = time.Since(w.began)
		err := to.perform(ctx, set.prefix, &o, data)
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
	w.sets.record(set, o)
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
