package placement

import (
	"math"
	"math/rand/v2"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

// samples is how many groups a writer compares. With all of them, writers that count alike would
// crowd into one.
const samples = 8

// Chooser picks groups for new blobs. It is safe for concurrent use.
type Chooser struct {
	domains
	groups  []choice
	perNode int
}

type choice struct {
	Group
	members codec.Members
	// fullness weighs the group's own size, and how full its members are.
	fullness float64
}

// NewChooser prepares the choice for a ring as it is now.
func NewChooser(ring Ring) *Chooser {
	l := newLayout(ring)
	c := &Chooser{domains: l.domains, perNode: l.perNode(ring.Geometry.Members)}
	groups := l.current()
	var shards, load, capacity float64
	for _, g := range groups {
		shards += g.shard
	}
	for i, m := range l.Members {
		if m.Capacity > 0 {
			load, capacity = load+l.load[i], capacity+float64(m.Capacity)
		}
	}
	for _, g := range groups {
		next := choice{Group: g.Group, members: g.Target().Members()}
		if load > 0 {
			next.fullness = g.shard / shards * float64(len(groups))
		}
		for _, member := range g.order {
			if load > 0 && l.Members[member].Capacity > 0 {
				next.fullness += l.fill(member, 0)/(load/capacity) - 1
			}
		}
		c.groups = append(c.groups, next)
	}
	return c
}

// Choose returns a group whose members are all among the takers. If the table has none, other takers
// stand in as far as they can. It fails only if the table is empty.
func (c *Chooser) Choose(takers codec.Members, random *rand.Rand) (GroupID, codec.Group, bool) {
	var fittest []*choice
	fewest := math.MaxInt
	for i := range c.groups {
		missing := c.groups[i].members.Minus(takers).Len()
		if missing < fewest {
			fewest, fittest = missing, fittest[:0]
		}
		if missing == fewest {
			fittest = append(fittest, &c.groups[i])
		}
	}
	if len(fittest) == 0 {
		return 0, codec.Group{}, false
	}
	best := fittest[random.IntN(len(fittest))]
	for range samples - 1 {
		if other := fittest[random.IntN(len(fittest))]; other.fullness < best.fullness {
			best = other
		}
	}
	if fewest == 0 {
		return best.ID, best.Target(), true
	}
	return best.ID, c.withStandIns(best, takers), true
}

// withStandIns always picks the same ones for a group, so that the index counts few kinds of blobs.
func (c *Chooser) withStandIns(g *choice, takers codec.Members) codec.Group {
	order, left := orderOf(g.Target()), takers.Minus(g.members).And(codec.FirstMembers(len(c.nodes))).List()
	if len(left) > 0 {
		first := int(g.ID) % len(left)
		left = slices.Concat(left[first:], left[:first])
	}
	for position, member := range order {
		if takers.Has(member) || len(left) == 0 {
			continue
		}
		best := slices.MinFunc(left, func(x, y int) int { return c.crowdAt(order, position, x).compare(c.crowdAt(order, position, y)) })
		if c.crowdAt(order, position, best).node < c.perNode {
			order[position], left = best, slices.DeleteFunc(left, func(member int) bool { return member == best })
		}
	}
	return codec.Group{Geometry: g.Geometry, Order: spell(order)}
}
