package placement

import (
	"math"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

// layout is a table that is being edited.
type layout struct {
	Ring
	domains
	groups []*group
	// load has, by member, the bytes of the positions of Ring.Geometry that the table gives it. used is
	// what it holds now of any geometry, and what is on its way to it.
	load, used []float64
}

// group is an entry of the table, with its blobs.
type group struct {
	Group
	order    []int
	holdings []Holding
	blobs    int64
	// shard is the bytes of one position.
	shard float64
	// spare is how many more members its most exposed blobs can lose, and negative if they cannot be read.
	spare   int
	perNode int
}

func newLayout(ring Ring) *layout {
	l := &layout{Ring: ring, domains: domainsOf(ring.Members), load: make([]float64, len(ring.Members)), used: make([]float64, len(ring.Members))}
	var present codec.Members
	for i, m := range ring.Members {
		if l.used[i] = float64(m.Other); m.Standing == Present {
			present = present.With(i)
		}
	}
	entries, perNode := map[GroupID]*group{}, map[int]int{}
	for _, entry := range ring.Groups {
		width := entry.Geometry.Members
		if perNode[width] == 0 {
			perNode[width] = l.perNode(width)
		}
		g := &group{Group: entry, order: orderOf(entry.Target()), spare: math.MaxInt, perNode: perNode[width]}
		l.groups, entries[entry.ID] = append(l.groups, g), g
	}
	for _, h := range ring.Holdings {
		shard := shardOf(h)
		for _, member := range h.Group.Members().Minus(h.Lacking).And(codec.FirstMembers(len(ring.Members))).List() {
			l.used[member] += shard
		}
		if g := entries[h.ID]; g != nil {
			if _, ok := g.Moves(h.Group); ok {
				g.add(h, h.Group.Tolerance(present.Minus(h.Lacking)))
			}
		}
	}
	for _, g := range l.groups {
		for position := range g.order {
			l.count(g, position, +1)
		}
	}
	return l
}

func shardOf(h Holding) float64 { return float64(max(1, h.Group.Geometry.ShardBytes(h.Bytes))) }

// add takes blobs that cannot be read for the group's worst only if it has no others.
func (g *group) add(h Holding, spare int) {
	g.holdings, g.blobs, g.shard = append(g.holdings, h), g.blobs+h.Blobs, g.shard+shardOf(h)
	if len(g.holdings) == 1 || g.spare < 0 || spare >= 0 && spare < g.spare {
		g.spare = spare
	}
}

// cost is the bytes that a member lacks of a position.
func (g *group) cost(position, member int) (bytes float64) {
	for _, h := range g.holdings {
		if h.Group.Member(position) != member {
			bytes += shardOf(h)
		}
	}
	return bytes
}

func (g *group) moving(position int) bool { return g.cost(position, g.order[position]) > 0 }

func (l *layout) count(g *group, position int, sign float64) {
	member := g.order[position]
	if l.used[member] += sign * g.cost(position, member); g.Geometry == l.Geometry {
		l.load[member] += sign * g.shard
	}
}

// give is the one step by which anything moves.
func (l *layout) give(g *group, position, member int) {
	l.count(g, position, -1)
	g.order[position] = member
	l.count(g, position, +1)
}

// mayTake says whether a member may be given a position, room aside.
func (l *layout) mayTake(g *group, position, member int) bool {
	if !l.Members[member].takes() || slices.Contains(g.order, member) {
		return false
	}
	for _, h := range g.holdings {
		for p := range g.order {
			// A position that is on its way out counts until it has gone.
			holder := h.Group.Member(p)
			beside := g.perNode == 1 && l.nodes[holder] == l.nodes[member] && l.Members[holder].Standing != Lost
			if p != position && (holder == member || beside) {
				return false
			}
		}
	}
	return l.crowdAt(g.order, position, member).node < g.perNode
}

func (l *layout) hasRoom(g *group, position, member int) bool {
	cost := g.cost(position, member)
	return cost == 0 || l.used[member]+cost <= plannedShare*float64(l.Members[member].Capacity)
}

func (l *layout) fill(member int, more float64) float64 {
	return (l.load[member] + more) / float64(l.Members[member].Capacity)
}

func (l *layout) takers() (members []int) {
	for i, m := range l.Members {
		if m.takes() {
			members = append(members, i)
		}
	}
	return members
}

// current returns the groups of the geometry of new blobs.
func (l *layout) current() []*group {
	return slices.DeleteFunc(slices.Clone(l.groups), func(g *group) bool { return g.Geometry != l.Geometry })
}

func (l *layout) addGroup(order []int) *group {
	l.LastID++
	g := &group{Group: Group{ID: l.LastID, Geometry: l.Geometry}, order: order, spare: math.MaxInt, perNode: l.perNode(l.Geometry.Members)}
	l.groups = append(l.groups, g)
	return g
}

// wanted is the number of groups that suits the ring. Members that are away count, since all may be when
// data is first split.
func (l *layout) wanted() int {
	members := 0
	for _, m := range l.Members {
		if !m.Leaving && m.Standing != Lost {
			members++
		}
	}
	return (PositionsPerMember*members + l.Geometry.Members - 1) / l.Geometry.Members
}
