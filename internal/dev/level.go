package dev

import (
	"context"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/steer"
)

// HoldLevel changes spec.upgrade.hold for the rest of this run.
func (r *Ring) HoldLevel(hold bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.holdLevel = hold
}

// nextLevel notes who has answered, and returns the feature level to rise to, or 0. The caller holds mu.
func (r *Ring) nextLevel(state health.State, now time.Time) feature.Level {
	for i := range min(len(state.Members), len(r.members)) {
		if state.Members[i].Report != nil {
			r.members[i].heard = now
		}
	}
	if r.holdLevel {
		return 0
	}
	return steer.NextLevel(state, func(i int) bool {
		return i < len(r.members) && now.Sub(r.members[i].heard) >= r.spec.Repair.ReplaceAfter.Duration
	})
}

func (r *Ring) raiseLevel(ctx context.Context, seen observation) error {
	if seen.nextLevel == 0 {
		return nil
	}
	if err := steer.Raise(ctx, seen.members, seen.reports, seen.nextLevel); err != nil {
		return err
	}
	r.log.Info("raised the feature level", "level", seen.nextLevel)
	return nil
}

// awaitsLevel keeps the first writes from being made at a level that is about to rise. A new ring
// waits also for a member that is late, since all of them have just been seen to run.
func (r *Ring) awaitsLevel(seen observation) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	late := slices.Contains(seen.reports, nil) && seen.state.Ring.Level < feature.Latest
	return seen.nextLevel != 0 || (r.isNew && late && !r.holdLevel)
}
