// Package sweep deletes the shards that the index proves spare, and gives their space back.
package sweep

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// deleteBatch shares one wait for the volume's commits among shards, and few enough of them that
// removing their files does not look like a hang.
const deleteBatch = 128

// Index is what the sweep needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	SpareAt(member int, ids []object.BlobID) (spare, unsettled []object.BlobID, err error)
}

// Worker is one member's sweep.
type Worker struct {
	job.Owner
	Job, Compaction *job.Job
	Index           Index
	Shards          *shards.Inventory
	// InSession says that the member has caught up with the index, and has ended its earlier sessions.
	InSession func() bool
	// DropOldIndex removes the index that was set aside, if there is one.
	DropOldIndex func() error
	// Reaudit asks for the shards to be compared with the index again.
	Reaudit *atomic.Bool

	// generation is that of the volume's catalog at the last audit that looked for missing shards.
	generation uint64
	// tidied says that no index is left set aside.
	tidied bool
}

// Run sweeps until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	for wait := w.UntilNextLook(); pace.Pause(ctx, wait); {
		if !w.InSession() {
			w.Job.Clear()
			wait = w.UntilNextLook()
			continue
		}
		wait = job.Interval
		err := w.auditIfDue(ctx)
		if w.Shards.Audited.Load() {
			err = cmp.Or(err, w.sweep(ctx), w.tidy(ctx))
		}
		w.Conclude(w.Job, err)
	}
}

// auditIfDue audits after a start, a snapshot, and a rebuild of the catalog.
func (w *Worker) auditIfDue(ctx context.Context) error {
	generation, rebuilding := w.Shards.Volume.Generation(), w.Shards.Rebuilding()
	if !w.Reaudit.Swap(false) && w.Shards.Audited.Load() && (generation == w.generation || rebuilding) {
		return nil
	}
	if err := cmp.Or(w.Shards.Audit(ctx), w.Shards.DeclareDamage(ctx)); err != nil {
		w.Reaudit.Store(true)
		return fmt.Errorf("compare the shards with the index: %w", err)
	}
	w.Shards.Audited.Store(true)
	if !rebuilding {
		w.generation = generation
	}
	return nil
}

// tidy lets go of the files that were kept in case the ring could not make up for them.
func (w *Worker) tidy(ctx context.Context) error {
	var failure error
	if owed, _ := w.Shards.Debt(w.Index.Ring()); owed == 0 && !w.Shards.Rebuilding() && !w.Reaudit.Load() {
		failure = w.Shards.Volume.ReleaseUnread(w.generation)
	}
	if w.tidied {
		return failure
	}
	err := w.Job.Try(ctx, "index.damaged", func(context.Context, *job.Step) error { return w.DropOldIndex() })
	w.tidied = err == nil
	return cmp.Or(failure, err)
}

func (w *Worker) sweep(ctx context.Context) (failure error) {
	suspects, _ := w.Shards.Suspects.Take()
	for batch := range slices.Chunk(suspects, deleteBatch) {
		err := w.Job.Try(ctx, "the shards from "+shards.Item(batch[0]), func(context.Context, *job.Step) error { return w.deleteSpare(batch) })
		if err != nil {
			w.Shards.Suspects.Add(batch...)
			failure = cmp.Or(failure, err)
		}
	}
	return failure
}

func (w *Worker) deleteSpare(suspects []object.BlobID) error {
	free, claimed := w.Shards.Claims.Condemn(suspects, &w.Index.Ring().Roster)
	defer w.Shards.Claims.Release(free)
	spare, unsettled, err := w.Index.SpareAt(w.Shards.Seat.Ordinal, free)
	w.Shards.Suspects.Add(slices.Concat(claimed, unsettled)...)
	if err != nil || len(spare) == 0 {
		return err
	}
	return w.Shards.Volume.Delete(spare...)
}
