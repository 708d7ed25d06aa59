package agent

import (
	"cmp"
	"context"

	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
)

// keepCompacting gives back the space of deleted shards.
func (m *member) keepCompacting(ctx context.Context) {
	for pace.Pause(ctx, upkeepInterval) {
		if m.audited.Load() {
			m.conclude(m.jobs.compaction, cmp.Or(m.compact(ctx), m.surveyFailedPacks(ctx)))
		}
	}
}

func (m *member) compact(ctx context.Context) error {
	chores, failure := m.volume.Chores()
	for _, chore := range chores {
		if ctx.Err() != nil {
			break
		}
		failure = cmp.Or(failure, m.jobs.compaction.Try(ctx, chore.Name, func(ctx context.Context, step *job.Step) error {
			return chore.Do(ctx, step.Advance)
		}))
	}
	return failure
}

// surveyFailedPacks has the unreadable shards of a pack restored, after which the pack can go.
func (m *member) surveyFailedPacks(ctx context.Context) error {
	return m.jobs.compaction.Try(ctx, "the packs that have failed", func(ctx context.Context, step *job.Step) error {
		ids, err := m.volume.Unreadable(ctx, step.Advance)
		for _, id := range ids {
			m.damaged.mark(id, true)
		}
		return err
	})
}
