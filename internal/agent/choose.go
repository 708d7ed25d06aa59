package agent

import (
	"math/rand/v2"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/placement"
)

// fullTime is how long writes go round a member that had no room for one, whatever its pulse says.
const fullTime = 10 * time.Second

// choices is what a member remembers to choose groups by.
type choices struct {
	mu      sync.Mutex
	chooser *placement.Chooser
	// version and made are those of the chooser's table and counts.
	version uint64
	made    time.Time
	full    [peer.MaxMembers]time.Time
}

func (c *choices) noteFull(members codec.Members) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, member := range members.List() {
		c.full[member] = time.Now()
	}
}

// chooser returns one that is at most a moment old, and the members that have no room.
func (m *member) chooser(ring *state.Ring) (_ *placement.Chooser, full codec.Members) {
	c := &m.choices
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if c.chooser == nil || c.version != ring.Table.Version || now.Sub(c.made) > job.Tick {
		seen := ring.ForPlanner()
		for ordinal, capacity := range ring.Table.Capacities[:min(len(seen.Members), len(ring.Table.Capacities))] {
			seen.Members[ordinal].Capacity = capacity
		}
		c.chooser, c.version, c.made = placement.NewChooser(seen), ring.Table.Version, now
	}
	for ordinal := range ring.Members {
		if noted := c.full[ordinal]; m.pulseOf(ordinal).Space.Full || !noted.IsZero() && now.Sub(noted) < fullTime {
			full = full.With(ordinal)
		}
	}
	return c.chooser, full
}

// destinationAmong goes round the members that are down, slow or full, at the full width if it can.
// A blob is never narrowed for want of room: the write then meets the full member, and fails.
func (m *member) destinationAmong(ring *state.Ring, c candidates) destination {
	if ring.Placed() {
		chooser, full := m.chooser(ring)
		well, random := c.up.And(c.seated), rand.New(rand.NewPCG(rand.Uint64(), 0))
		roomy := well.Minus(full)
		if id, group, found := chooser.Choose(roomy, random); found && roomy.Covers(group.Members()) {
			return destination{chain.Spread{Group: group, Takers: group.Members(), Elsewhere: true}, id}
		} else if found {
			return c.makeDo(ring, chooser, random)
		}
	}
	return destination{Spread: c.spread(ring, codec.Group{Geometry: ring.Writing})}
}

// makeDo is for when too few members are well and have room.
func (c candidates) makeDo(ring *state.Ring, chooser *placement.Chooser, random *rand.Rand) destination {
	well := c.up.And(c.seated)
	id, wide, _ := chooser.Choose(well, random)
	if !wide.Decodable(well) {
		id, wide, _ = chooser.Choose(c.answering.And(c.seated), random)
	}
	spread := c.spread(ring, wide)
	if spread.Group != wide {
		id = 0
	}
	return destination{spread, id}
}

// HasFullWidth says that a new blob would be in a group of the table, with all its shards.
func (m *member) HasFullWidth() bool {
	to := m.destination(codec.Members{})
	return to.group != 0 && to.complete(m.index.Ring())
}
