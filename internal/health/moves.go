package health

import (
	"slices"
	"time"

	"ringstore.io/ringstore/internal/codec"
)

// Moves is how far a ring with a width is from having its shards where they belong.
type Moves struct {
	// Rebalancing says that the ring does not have the wanted members yet, or that they lack their shares.
	Rebalancing bool
	// Healing lists the members that cannot be counted on, and whose shards are being rebuilt on others.
	Healing []int
	// MoveBytes is the size of the shards that are still to move, and MoveDone the share that has, from 0 to 1.
	MoveBytes int64
	MoveDone  float64
	// MoveLeft is the time that the rest takes at the present speed, and 0 if that is unknown.
	MoveLeft time.Duration
}

func (s *State) assessMoves(seen Observation) {
	table := s.Ring.Table
	s.Rebalancing = seen.Members > 0 &&
		(table == nil || !table.Balanced || table.Obstacle != "" || s.Ring.Settings.Members != seen.Members || len(s.Ring.Members) != seen.Members)
	if table == nil {
		return
	}
	var leaving, placed codec.Members
	for _, class := range s.classes() {
		s.MoveBytes += int64(len(class.Leaving)) * max(1, class.Group().Geometry.ShardBytes(class.Bytes))
		leaving, placed = leaving.Or(codec.MembersOf(class.Leaving...)), placed.Or(class.Group().Members())
		s.Rebalancing = s.Rebalancing || len(class.Leaving) > 0 || class.Geometry == s.Ring.Writing
	}
	for _, class := range s.newBlobs() {
		placed = placed.Or(class.Group().Members())
	}
	// A member that was lost has no share until the next plan.
	s.Rebalancing = s.Rebalancing || s.holding().Meets(codec.MembersOf(table.Lost...))
	s.Healing = leaving.Minus(s.holding()).List()
	s.MoveDone = 1 - float64(s.MoveBytes)/float64(max(table.Planned, s.MoveBytes, 1))
	var bytesPerSecond int64
	for i, m := range s.Members {
		if m.Report != nil {
			bytesPerSecond += m.Report.MoveBytesPerSecond
		}
		s.Members[i].Vacant = !placed.Has(i) && !at(s.Ring.Members, i).Voter
		s.Members[i].Healed = !placed.Has(i) && slices.Contains(table.Lost, i)
	}
	s.MoveLeft = timeLeft(s.MoveBytes, bytesPerSecond)
}

// Apart says whether a member shares no group with some others, nor a place among the voters. Its
// restart then adds to no risk that their absence has made.
func (s State) Apart(member int, others ...int) bool {
	if s.Ring == nil || s.Ring.Table == nil {
		return len(others) == 0
	}
	away := codec.MembersOf(others...).Without(member)
	shares := func(group codec.Members) bool { return group.Has(member) && group.Meets(away) }
	return !shares(s.where(func(m MemberState) bool { return at(s.Ring.Members, m.Ordinal).Voter })) &&
		!slices.ContainsFunc(append(s.classes(), s.newBlobs()...), func(class Class) bool { return shares(class.Group().Members()) })
}
