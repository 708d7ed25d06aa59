package sweep

import (
	"cmp"
	"context"

	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/volume"
)

// KeepCompacting gives back the space of deleted shards.
func (w *Worker) KeepCompacting(ctx context.Context) {
	for pace.Pause(ctx, job.Interval) {
		if w.Shards.Audited.Load() {
			w.Conclude(w.Compaction, cmp.Or(w.compact(ctx, w.Shards.Volume.Chores), w.surveyFailedPacks(ctx), w.scour(ctx)))
		}
	}
}

func (w *Worker) compact(ctx context.Context, list func() ([]volume.Chore, error)) error {
	chores, failure := list()
	for _, chore := range chores {
		if ctx.Err() != nil {
			break
		}
		failure = cmp.Or(failure, w.Compaction.Try(ctx, chore.Name, func(ctx context.Context, step *job.Step) error {
			return chore.Do(ctx, step.Advance)
		}))
	}
	return failure
}

// surveyFailedPacks has the unreadable shards of a pack restored, after which the pack can go.
func (w *Worker) surveyFailedPacks(ctx context.Context) error {
	return w.Compaction.Try(ctx, "the packs that have failed", func(ctx context.Context, step *job.Step) error {
		ids, err := w.Shards.Volume.Unreadable(ctx, step.Advance)
		for _, id := range ids {
			w.Shards.Damaged.Mark(id, true)
		}
		return err
	})
}
