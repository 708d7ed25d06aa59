package placement

import (
	"cmp"
	"fmt"
	"slices"
)

// burden is how much more a byte that a member has yet to take in counts than one that it holds.
// Healing lasts as long as its busiest member takes, and balancing can even out the rest later.
const burden = 3

// heirs finds members for positions that must move.
type heirs struct {
	*layout
	taken []float64
}

func (l *layout) newHeirs() heirs { return heirs{l, make([]float64, len(l.Members))} }

// countRelays adds what members take in as hops of the chains that rebuild lost positions.
func (h heirs) countRelays() {
	for _, g := range h.groups {
		for position, member := range g.order {
			if h.Members[member].Standing != Lost {
				continue
			}
			alpha := g.Geometry.Alpha
			for hop, beyond := 1, g.Geometry.DataSymbols-alpha; beyond > 0; hop, beyond = hop+1, beyond-alpha {
				h.taken[g.order[(position+hop)%len(g.order)]] += g.shard * float64(min(beyond, alpha)) / float64(alpha)
			}
		}
	}
}

// giveAway says why no member can take the position, if none can.
func (h heirs) giveAway(g *group, position int) (obstacle string) {
	best, bestCrowd, bestFill := -1, crowd{}, 0.0
	obstacle = "no member is left that is outside its groups, and on a node that they do not use"
	for member := range h.Members {
		if !h.mayTake(g, position, member) {
			continue
		}
		obstacle = fmt.Sprintf("the members that could take them would be more than %.0f%% full", 100*FullestShare)
		// An empty group counts for a little, so that those spread too.
		crowd, fill := h.crowdAt(g.order, position, member), h.fill(member, burden*h.taken[member]+g.shard+1)
		if h.hasRoom(g, position, member) && (best < 0 || cmp.Or(crowd.compare(bestCrowd), cmp.Compare(fill, bestFill)) < 0) {
			best, bestCrowd, bestFill = member, crowd, fill
		}
	}
	if best < 0 {
		return obstacle
	}
	h.taken[best] += g.cost(position, best) + 1
	h.give(g, position, best)
	return ""
}

// byUrgency has the groups with the least to spare first, since the room may not last for all.
func (l *layout) byUrgency() []*group {
	return slices.SortedStableFunc(slices.Values(l.groups), func(a, b *group) int {
		return cmp.Or(cmp.Compare(a.spare, b.spare), cmp.Compare(b.shard, a.shard))
	})
}

// heal gives away the positions of lost members, and those whose heir has run out of room.
func (l *layout) heal() (obstacle string) {
	heirs := l.newHeirs()
	heirs.countRelays()
	for _, g := range l.byUrgency() {
		for position, member := range g.order {
			m, why := l.Members[member], ""
			switch {
			case m.Standing == Lost && g.spare < 0:
				why = "too few members of a group are there"
			case m.Standing == Lost, m.Standing == Present && g.moving(position) && l.used[member] > FullestShare*float64(m.Capacity):
				why = heirs.giveAway(g, position)
			}
			if why != "" && m.Standing == Lost {
				obstacle = cmp.Or(obstacle, fmt.Sprintf("the shards of member %d cannot be rebuilt on others: %s", member, why))
			} else if why != "" {
				obstacle = cmp.Or(obstacle, fmt.Sprintf("member %d has no room for the shards that are to move to it, and %s", member, why))
			}
		}
	}
	return obstacle
}

// drain gives away all the positions of the members that leave, or none. Groups of an old geometry
// are left to be re-encoded.
func (l *layout) drain() (obstacle string) {
	heirs := l.newHeirs()
	var undo []func()
	for _, g := range l.byUrgency() {
		for position, member := range g.order {
			if !l.Members[member].Leaving || g.Geometry != l.Geometry {
				continue
			}
			if why := heirs.giveAway(g, position); why != "" {
				for _, step := range slices.Backward(undo) {
					step()
				}
				return fmt.Sprintf("the shards of member %d, which is to leave, cannot move: %s", member, why)
			}
			undo = append(undo, func() { l.give(g, position, member) })
		}
	}
	return ""
}
