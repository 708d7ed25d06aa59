package agent

import (
	"fmt"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/placement"
)

// candidates are the members that a write may go to.
type candidates struct {
	// up and answering are as in chain.Peers.
	up, answering codec.Members
	// seated is those that answer with the volume that the roster has, so that their shards count.
	seated codec.Members
}

func (m *member) candidates(ring *state.Ring, avoid codec.Members) candidates {
	members := ring.Writing.Members
	if ring.Placed() {
		members = len(ring.Members)
	}
	c := candidates{up: m.station.Peers.Up(members).Minus(avoid), answering: m.station.Peers.Answering(members).Minus(avoid)}
	for ordinal := range members {
		if ring.Has(ordinal, m.pulseOf(ordinal).Volume) {
			c.seated = c.seated.With(ordinal)
		}
	}
	return c
}

// spread chooses a new blob's group: the wide one if the members that take it could lose one more,
// and otherwise a narrower one that can. With too few to decode the wide one, the write will fail.
func (c candidates) spread(ring *state.Ring, wide codec.Group) chain.Spread {
	c.up, c.answering = c.up.And(wide.Members()), c.answering.And(wide.Members())
	// A rebuild that runs out of room has a volume that is too small, and the others' are not full.
	spread := chain.Spread{Group: wide, Takers: c.up, MayBeFull: ring.Rebuilding()}
	if sure := c.up.And(c.seated); !wide.Decodable(sure) || sure.Len() < 2 {
		spread.Takers = c.answering
	}
	sure := spread.Takers.And(c.seated)
	if ring.Level() >= feature.Groups && sure.Len() >= 2 && sure != wide.Members() && wide.Tolerance(sure) == 0 {
		spread.Group, spread.Takers = ring.Writing.Narrowed(sure), sure
	}
	return spread
}

// destination is where a new blob goes.
type destination struct {
	chain.Spread
	// group is the entry of the table that the blob follows, if any.
	group placement.GroupID
}

// complete says that the blob gets every shard of the ring's width.
func (d destination) complete(ring *state.Ring) bool {
	return d.Group.Geometry == ring.Writing && d.Takers.Covers(d.Group.Members())
}

// destination leaves out the members to avoid.
func (m *member) destination(avoid codec.Members) destination {
	ring := m.index.Ring()
	return m.destinationAmong(ring, m.candidates(ring, avoid))
}

// lacksSpare says that a blob would be too close to lost to acknowledge, for want of some shards.
func lacksSpare(ring *state.Ring, group codec.Group, holders codec.Members) bool {
	return ring.Level() >= feature.Groups && !holders.Covers(group.Members()) && group.Tolerance(holders) < 1
}

// writeProblem says why a put through this member would be refused now, if it would.
func (m *member) writeProblem() string {
	if err := m.Ready(); err != nil {
		return err.Error()
	}
	ring := m.index.Ring()
	candidates := m.candidates(ring, codec.Members{})
	spread := m.destinationAmong(ring, candidates)
	if sure := spread.Takers.And(candidates.seated); !spread.Group.Decodable(sure) || lacksSpare(ring, spread.Group, sure) {
		return fmt.Sprintf("member %d reaches only members %v, which are too few to take a write", m.seat.Ordinal, sure)
	}
	return ""
}
