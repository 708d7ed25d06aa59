package sweep

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
)

// scouring rids a volume of what it held before its ring encrypted. Deleted shards stay in their packs,
// and old access keys in the index's files, until those are written anew.
type scouring struct {
	// seen and swept are values of state.Tally.PlainUntil: that of the last sweep, and one by which
	// every shard that was not encrypted has been deleted.
	seen  uint64
	swept atomic.Uint64

	retry   job.Backoff
	failure error
}

// noteSwept takes the ring as it was before a sweep that went well. It takes two, since the sweep
// hears of purged shards a moment after the ring shows them gone.
func (s *scouring) noteSwept(ring *state.Ring) {
	if ring.Converting() {
		return
	}
	if s.seen == ring.PlainUntil {
		s.swept.Store(s.seen)
	}
	s.seen = ring.PlainUntil
}

func (w *Worker) scour(ctx context.Context) error {
	entry := w.swept.Load()
	if entry <= w.Index.Scoured() {
		return nil
	}
	if !w.retry.Due() {
		return w.failure
	}
	began := time.Now()
	if w.failure = w.compact(ctx, w.Shards.Volume.ScourChores); w.failure == nil && ctx.Err() == nil {
		w.failure = w.Index.Scour(ctx, entry)
	}
	if w.failure != nil {
		w.failure = fmt.Errorf("remove what was stored before encryption: %w", w.failure)
		w.retry.Extend(time.Since(began))
	}
	return w.failure
}
