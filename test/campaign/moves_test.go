//go:build campaign

package campaign

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	moves         = "moves"
	faultsInMoves = "faults that began while shards were moving"
	healedInPlace = "member lost until others take its positions"
)

// canHeal says that the index outlives one more member. Just after a wipe, three voters may be down to two.
func canHeal(s health.State) bool {
	if s.Ring == nil || s.Ring.Table == nil || len(s.Ring.Table.Orders) == 0 {
		return false
	}
	voters := slices.DeleteFunc(slices.Clone(s.Ring.Members), func(m health.Member) bool { return !m.Voter })
	return len(voters) >= 3
}

// outlastHealing keeps a member of a ring with a width away until the others have begun to take its
// positions, and some seconds more, so that it returns before or after they have finished.
func (n *nemesis) outlastHealing(seed uint64) error {
	if n.want.Load().Members == 0 {
		return nil
	}
	if _, err := n.await("a table, and a voter to spare", canHeal); err != nil {
		return err
	}
	s := n.newStrike(seed)
	s.order = slices.DeleteFunc(s.order, func(ordinal int) bool { return ordinal >= n.want.Load().Members })
	detail, release := s.kill(1)
	_, err := n.await("the member to count as lost", func(state health.State) bool {
		return state.Ring != nil && state.Ring.Table != nil && slices.Contains(state.Ring.Table.Lost, s.order[0])
	})
	// The round's faults are to meet the moves, however few shards there are.
	cure := impair(s.linksBetween(s.order[1:3], s.order[1:]), slow, false)
	away := time.Duration(s.random.Int64N(int64(roundSpan)))
	n.lingering.Go(func() {
		time.Sleep(away)
		release()
		time.Sleep(max(0, roundSpan/2-away))
		cure()
	})
	n.record(healedInPlace, fmt.Sprint(detail, " and ", away.Round(time.Millisecond), " more"))
	return err
}

// resizeMembers grows or shrinks a ring with a width, which re-encodes nothing.
func (n *nemesis) resizeMembers(seed uint64) error {
	shape := *n.want.Load()
	if shape.Members == 0 || shape.Geometry.Members == maxMembers {
		return nil
	}
	for s, before := n.newStrike(seed), shape.Members; shape.Members == before; {
		shape.Members = shape.Geometry.Members + s.random.IntN(maxMembers-shape.Geometry.Members+1)
	}
	n.want.Store(&shape)
	n.record("change of members", fmt.Sprint("to ", shape.Members))
	return nil
}
