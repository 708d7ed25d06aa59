package placement

import (
	"cmp"
	"fmt"
	"slices"
)

// Goal is how much a plan may do. Each includes those before it.
type Goal int

// The goals of a plan.
const (
	// Keep moves only what must move, unless members have drifted far from their shares.
	Keep Goal = iota
	// Balance gives each member its share, with the groups that there are.
	Balance
	// SplitAndBalance first splits the groups that are too large for that.
	SplitAndBalance
)

// Table is the outcome of a plan.
type Table struct {
	Groups []Group
	LastID GroupID
	// Balanced says that nothing is left to plan, once the blobs have followed the table.
	Balanced bool
	// Obstacle says why positions that must move cannot.
	Obstacle string
	// Moving is the bytes of shards that are not where the table has them.
	Moving int64
}

// Plan returns the table that a ring should have next.
func Plan(ring Ring, goal Goal) Table {
	if ring.reinstate() {
		goal = max(goal, Balance)
	}
	l := newLayout(ring)
	l.groups = slices.DeleteFunc(l.groups, func(g *group) bool { return g.Geometry != l.Geometry && g.blobs == 0 })
	splitting := slices.ContainsFunc(l.groups, func(g *group) bool { return g.Splitting }) || l.adopt()
	obstacle := cmp.Or(l.heal(), l.drain())
	balanced := goal == Keep && !splitting
	if len(l.current()) == 0 {
		l.layEmptyGroups()
		balanced, goal = false, max(goal, Balance)
	}
	if obstacle == "" && !splitting && l.calm() && (goal > Keep || l.drifted()) {
		balanced = (goal == Balance || !l.split()) && l.balance()
	}
	if obstacle == "" && len(l.current()) == 0 {
		obstacle = fmt.Sprintf("a group needs %d members, and only %d can take a position", l.Geometry.Members, len(l.takers()))
	}
	return l.table(balanced && len(l.current()) > 0, obstacle)
}

// reinstate brings back the groups that were dropped as empty while a write to them was in flight. It
// says whether one of them crowds a node.
func (r *Ring) reinstate() (crowded bool) {
	for _, h := range r.Holdings {
		at, found := slices.BinarySearchFunc(r.Groups, h.ID, byID)
		if found || h.ID == 0 || h.Group.Geometry != r.Geometry {
			continue
		}
		r.Groups = slices.Insert(slices.Clone(r.Groups), at, Group{ID: h.ID, Geometry: r.Geometry, Order: h.Group.Order})
		d, order := domainsOf(r.Members), orderOf(h.Group)
		for position, member := range order {
			crowded = crowded || d.crowdAt(order, position, member).node >= d.perNode(len(order))
		}
	}
	return crowded
}

func (l *layout) table(balanced bool, obstacle string) Table {
	table := Table{LastID: l.LastID, Balanced: balanced, Obstacle: obstacle}
	for _, g := range l.groups {
		g.Order = spell(g.order)
		table.Groups = append(table.Groups, g.Group)
		for position, member := range g.order {
			table.Moving += int64(g.cost(position, member))
		}
	}
	return table
}

// calm says that balancing would neither have to guess at a member, nor take links from healing.
func (l *layout) calm() bool {
	if slices.ContainsFunc(l.Members, func(m Member) bool { return m.Standing == Away && !m.Leaving }) {
		return false
	}
	for _, g := range l.groups {
		for _, h := range g.holdings {
			for position, heir := range g.order {
				if holder := h.Group.Member(position); holder != heir && l.Members[holder].Standing == Lost {
					return false
				}
			}
		}
	}
	return true
}
