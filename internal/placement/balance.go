package placement

import (
	"cmp"
	"math"
	"slices"
)

const (
	// A position moves only if the members' fills differ by closeGap of the fuller, at its middle.
	closeGap = 0.01
	// With no change of members, nothing moves until two fills differ by driftGap of the fuller, and by
	// driftShare of a volume. Writers even out what is less.
	driftGap, driftShare = 0.15, 0.02
)

// place is a position of a group.
type place struct {
	*group
	position int
}

// balancer evens out the bytes of the groups that have any.
type balancer struct {
	*layout
	places  [][]place
	follows follows
	// gap and share are how far two members' fills must differ.
	gap, share float64
	// deferred says that a move has to wait for the ones before it.
	deferred bool
}

func (l *layout) newBalancer(gap, share float64) *balancer {
	b := &balancer{layout: l, places: make([][]place, len(l.Members)), follows: l.newFollows(), gap: gap, share: share}
	for _, g := range l.filled() {
		b.follows.addAll(g.order, +1)
		for position, member := range g.order {
			b.places[member] = append(b.places[member], place{g, position})
		}
	}
	return b
}

func (l *layout) filled() []*group {
	return slices.DeleteFunc(l.current(), func(g *group) bool { return g.blobs == 0 })
}

// drifted says that a move would mend a wide gap between two members.
func (l *layout) drifted() bool {
	b := l.newBalancer(driftGap, driftShare)
	return slices.ContainsFunc(l.takers(), func(receiver int) bool {
		_, found := b.offer(receiver)
		return found
	})
}

// balance says whether it has done all that it would.
func (l *layout) balance() bool {
	b := l.newBalancer(closeGap, 0)
	b.spreadOut()
	for moved := true; moved; {
		moved = false
		for waiting := l.takers(); len(waiting) > 0; {
			receiver := slices.MinFunc(waiting, func(x, y int) int { return cmp.Compare(l.fill(x, 0), l.fill(y, 0)) })
			if at, found := b.offer(receiver); found {
				b.move(at, receiver)
				moved = true
			} else {
				waiting = slices.DeleteFunc(waiting, func(member int) bool { return member == receiver })
			}
		}
	}
	l.layEmptyGroups()
	return !b.deferred
}

func (b *balancer) move(at place, receiver int) {
	donor := at.order[at.position]
	b.places[donor] = slices.DeleteFunc(b.places[donor], func(other place) bool { return other == at })
	b.places[receiver] = append(b.places[receiver], at)
	b.follows.add(at.order, at.position, -1)
	b.give(at.group, at.position, receiver)
	b.follows.add(at.order, at.position, +1)
}

// spreadOut parts the members of a group that share a node or a zone, where others would not.
func (b *balancer) spreadOut() {
	takers := b.takers()
	for _, g := range b.filled() {
		for improved := true; improved; {
			best, bestFill, receiver := place{}, 0.0, -1
			for position, donor := range g.order {
				now := b.crowdAt(g.order, position, donor)
				for _, member := range takers {
					if b.crowdAt(g.order, position, member).compare(now) >= 0 || !b.mayTake(g, position, member) || !b.hasRoom(g, position, member) {
						continue
					}
					if fill := b.fill(member, g.shard) - b.fill(donor, 0); receiver < 0 || fill < bestFill {
						best, bestFill, receiver = place{g, position}, fill, member
					}
				}
			}
			if improved = receiver >= 0; improved {
				b.move(best, receiver)
			}
		}
	}
}

// offer returns a position for the receiver, from the fullest member that has one.
func (b *balancer) offer(receiver int) (best place, found bool) {
	donors := slices.DeleteFunc(b.takers(), func(donor int) bool { return !b.evensOut(donor, receiver, 0) })
	slices.SortStableFunc(donors, func(x, y int) int { return cmp.Compare(b.fill(y, 0), b.fill(x, 0)) })
	for _, donor := range donors {
		least := math.Inf(1)
		for _, at := range b.places[donor] {
			if !b.evensOut(donor, receiver, at.shard) || !b.allows(at, receiver) {
				continue
			}
			// What the receiver still holds costs nothing. Among the rest, who follows whom decides.
			const wholeCost = 1 << 40
			if cost := wholeCost*at.cost(at.position, receiver)/at.shard + b.follows.change(at.order, at.position, receiver); cost < least {
				best, least, found = at, cost, true
			}
		}
		if found {
			break
		}
	}
	return best, found
}

// evensOut holds only for a move that lowers the sum of load²/capacity, so that balancing ends.
func (b *balancer) evensOut(donor, receiver int, shard float64) bool {
	from, to := b.fill(donor, -shard/2), b.fill(receiver, shard/2)
	return from-to > max(b.gap*from, b.share)
}

func (b *balancer) allows(at place, receiver int) bool {
	donor := at.order[at.position]
	if b.crowdAt(at.order, at.position, receiver).compare(b.crowdAt(at.order, at.position, donor)) > 0 ||
		!b.mayTake(at.group, at.position, receiver) || !b.hasRoom(at.group, at.position, receiver) {
		return false
	}
	// Positions move in any order, so two that change zones could crowd one for a while.
	for position, heir := range at.order {
		leaves := func(h Holding) bool {
			zone := b.zones[h.Group.Member(position)]
			return zone != b.zones[heir] && zone == b.zones[receiver]
		}
		if position != at.position && b.zones[donor] != b.zones[receiver] && slices.ContainsFunc(at.holdings, leaves) {
			b.deferred = true
			return false
		}
	}
	return true
}
