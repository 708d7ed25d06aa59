package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// quietStart is how long a member may fail to take its seat before that is worth a log line.
const quietStart = 30 * time.Second

// keepSeat gets this volume into the ring, and keeps it a session for writing.
func (m *member) keepSeat(ctx context.Context) {
	for fine := time.Now(); ; {
		err := m.takeSeat(ctx)
		switch {
		case errors.Is(err, state.ErrRetired):
			identity := m.volume.Identity()
			identity.Retired = true
			m.stop(errors.Join(retirement(identity.UUID), m.volume.SetIdentity(identity)))
		case errors.Is(err, state.ErrNotNeeded):
			m.session.close()
		case err == nil:
			fine = time.Now()
		case time.Since(fine) > quietStart:
			m.Complain("joining the ring", err)
			fine = time.Now()
		}
		if !pace.Pause(ctx, m.UntilNextLook()) {
			return
		}
	}
}

func (m *member) takeSeat(ctx context.Context) error {
	ring := m.index.Ring()
	hasLeader := m.hasLeader()
	seated := ring.Has(m.seat.Ordinal, m.seat.Volume)
	founding := m.founding.Load()
	switch {
	case slices.Contains(ring.Retired, m.seat.Volume):
		return state.ErrRetired
	case !ring.Formed() && founding != nil && hasLeader:
		return m.index.Commit(ctx, &state.Command{Found: founding})
	case !seated || !hasLeader:
		// A member that has been replaced or shed hears nothing more from the leader, so it asks.
		if err := m.index.Join(ctx); err != nil {
			return err
		}
		return m.markJoined()
	}
	if err := m.markJoined(); err != nil {
		return err
	}
	// Asking keeps the pings going, so that a request finds the answers ready.
	m.station.Peers.Answering(len(ring.Members))
	if m.session.validIn(ring, m.seat.Ordinal) {
		return nil
	}
	m.session.close()
	result, err := m.index.Propose(ctx, &state.Command{OpenSession: &m.seat})
	if err == nil {
		m.fenced.Store(true)
		err = m.index.CatchUp(ctx)
	}
	if err == nil {
		m.session.open(result.Session)
	}
	return err
}

func (m *member) markJoined() error {
	if m.joined.Load() {
		return nil
	}
	identity := m.volume.Identity()
	identity.Joined = true
	if err := m.volume.SetIdentity(identity); err != nil {
		return err
	}
	m.joined.Store(true)
	m.logger.Info("joined the ring", "volume", m.seat.Volume)
	return nil
}

// Ready says why the member cannot serve its gateway.
func (m *member) Ready() error {
	if !m.session.isOpen() {
		return fmt.Errorf("%w: member %d is not in the ring at present", object.ErrUnavailable, m.seat.Ordinal)
	}
	if _, ok := m.index.Leader(); !ok {
		return fmt.Errorf("%w: member %d knows no leader of the index", object.ErrUnavailable, m.seat.Ordinal)
	}
	return nil
}
