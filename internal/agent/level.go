package agent

import (
	"context"
	"fmt"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
)

// upgrade shuts builds that lack a level out of this volume and this member's connections.
func (m *member) upgrade(level feature.Level) error {
	if err := m.volume.RaiseFormat(level); err != nil {
		return err
	}
	m.peers.Require(level)
	return nil
}

// raise commits a feature level. The caller has judged the members that do not answer; those that
// do are asked again, since one may have been rolled back since it reported.
func (m *member) raise(ctx context.Context, level feature.Level) error {
	if level > feature.Latest {
		return fmt.Errorf("member %d has feature level %d, and not %d", m.seat.Ordinal, feature.Latest, level)
	}
	ring := m.index.Ring()
	if level <= ring.Level() {
		return nil
	}
	for _, ordinal := range m.station.Peers.Answering(len(ring.Members)).Without(m.seat.Ordinal).List() {
		if has := m.peers.Member(ordinal).Level(); has < level {
			return fmt.Errorf("member %d has feature level %d, and not %d", ordinal, has, level)
		}
	}
	if err := m.index.Commit(ctx, &state.Command{Raise: level}); err != nil {
		return err
	}
	m.logger.Info("raised the feature level", "level", level)
	return m.index.CatchUp(ctx)
}
