package steer

import (
	"context"
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// Raiser is an agent that can raise the ring's feature level. *client.Admin is one.
type Raiser interface {
	Raise(ctx context.Context, level feature.Level) error
}

// NextLevel returns the feature level that the ring may rise to now, or 0. Every member must have
// reported a build with it, except those that gone says have been silent for too long to wait for.
// gone may be nil. A steerer that holds the level back does not ask.
func NextLevel(state health.State, gone func(ordinal int) bool) feature.Level {
	if state.Ring == nil || !slices.ContainsFunc(state.Members, func(m health.MemberState) bool { return m.Serves }) {
		return 0
	}
	level := feature.Latest
	// A member that has yet to be given a seat can be given only a build that the ring takes.
	for _, m := range state.Members[:len(state.Ring.Members)] {
		switch {
		case m.Report != nil:
			level = min(level, m.Report.Level.OrFirst())
		case gone == nil || !gone(m.Ordinal):
			return 0
		}
	}
	if level <= state.Ring.Level.OrFirst() {
		return 0
	}
	return level
}

// Raise commits a level from NextLevel, through the leader if that answered. It does nothing for 0.
func Raise(ctx context.Context, members []Member, reports []*health.Report, level feature.Level) error {
	chosen := spokesman(reports)
	if level == 0 || chosen < 0 {
		return nil
	}
	raiser, ok := members[chosen].(Raiser)
	if !ok {
		return fmt.Errorf("a %T cannot raise the feature level", members[chosen])
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := raiser.Raise(ctx, level); err != nil {
		return fmt.Errorf("raise the feature level to %d through member %d: %w", level, chosen, err)
	}
	return nil
}
