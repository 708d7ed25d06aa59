package agent

import (
	"fmt"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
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
	c := candidates{up: m.station.Peers.Up(members).Minus(avoid), answering: m.station.Peers.Answering(members).Minus(avoid)}
	for ordinal := range members {
		volume := m.seat.Volume
		if ordinal != m.seat.Ordinal {
			volume = m.peers.Member(ordinal).Volume()
		}
		if ring.Has(ordinal, volume) {
			c.seated = c.seated.With(ordinal)
		}
	}
	return c
}

// spread chooses a new blob's group: the spec's if the members that take it could lose one more,
// and otherwise a narrower one that can. With too few to decode the spec's, the write will fail.
func (c candidates) spread(ring *state.Ring) chain.Spread {
	wide := codec.Group{Geometry: ring.Writing}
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

// spread leaves out the members to avoid.
func (m *member) spread(avoid codec.Members) chain.Spread {
	ring := m.index.Ring()
	return m.candidates(ring, avoid).spread(ring)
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
	spread := candidates.spread(ring)
	if sure := spread.Takers.And(candidates.seated); !spread.Group.Decodable(sure) || lacksSpare(ring, spread.Group, sure) {
		return fmt.Sprintf("member %d reaches only members %v, which are too few to take a write", m.seat.Ordinal, sure)
	}
	return ""
}
