package sweep

import (
	"cmp"
	"context"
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
	EachClaimed(ctx context.Context, member int, after, upTo uint64, visit func(object.BlobID) error) error
	Scoured() uint64
	Scour(ctx context.Context, entry uint64) error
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

	// tidied says that no index is left set aside.
	tidied bool
	auditing
	scouring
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
		if err == nil {
			err = w.saveCheckpoint(ctx)
		}
		if w.Shards.Audited.Load() {
			ring := w.Index.Ring()
			if err = cmp.Or(err, w.sweep(ctx), w.tidy(ctx)); err == nil && !w.Reaudit.Load() && w.Shards.FullyAudited.Load() {
				w.noteSwept(ring)
			}
		}
		w.Conclude(w.Job, err)
	}
}

// tidy lets go of the files that were kept in case the ring could not make up for them.
func (w *Worker) tidy(ctx context.Context) error {
	var failure error
	if owed, _ := w.Shards.Debt(w.Index.Ring()); owed == 0 && !w.Shards.Rebuilding() && !w.Reaudit.Load() && w.Shards.FullyAudited.Load() {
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
