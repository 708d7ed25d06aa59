package placement

import (
	"cmp"
	"math/rand/v2"
	"slices"
)

// shufflesPerPosition is how long new groups are searched for a better order.
const shufflesPerPosition = 200

// follows has, for a lost member and each other, the symbols that the other would send in its repair.
type follows struct {
	members int
	sent    []int
	// links has the symbols on each link of a repair's chain, nearest first.
	links []int
}

func (l *layout) newFollows() follows {
	g, members := l.Geometry, len(l.Members)
	f := follows{members: members, sent: make([]int, members*members)}
	for left := g.DataSymbols; left > 0; left -= g.Alpha {
		f.links = append(f.links, min(left, g.Alpha))
	}
	return f
}

// add counts one position's part in all chains of its group, and returns the change in the sum of squares.
func (f follows) add(order []int, position, sign int) (change int) {
	member, width := order[position], len(order)
	for i, symbols := range f.links {
		ahead, behind := order[(position+i+1)%width], order[(position+width-i-1)%width]
		change += f.bump(member, ahead, sign*symbols) + f.bump(behind, member, sign*symbols)
	}
	return change
}

func (f follows) addAll(order []int, sign int) {
	for position, member := range order {
		for i, symbols := range f.links {
			f.bump(member, order[(position+i+1)%len(order)], sign*symbols)
		}
	}
}

func (f follows) bump(lost, sender, symbols int) (change int) {
	sent := &f.sent[lost*f.members+sender]
	change = symbols * (2**sent + symbols)
	*sent += symbols
	return change
}

func (f follows) put(order []int, position, member int) int {
	change := f.add(order, position, -1)
	order[position] = member
	return change + f.add(order, position, +1)
}

// change is what giving a position to a member would do to the sum of squares.
func (f follows) change(order []int, position, member int) float64 {
	old := order[position]
	defer f.put(order, position, old)
	return float64(f.put(order, position, member))
}

// layEmptyGroups chooses the members of the groups that have no blobs, which costs nothing, and
// brings their number to what suits the ring.
func (l *layout) layEmptyGroups() {
	takers, filled := l.takers(), l.filled()
	if len(takers) < l.Geometry.Members {
		return
	}
	random := rand.New(rand.NewPCG(uint64(len(takers)), uint64(len(filled))))
	positions, follows := make([]float64, len(l.Members)), l.newFollows()
	for _, g := range filled {
		follows.addAll(g.order, +1)
		for _, member := range g.order {
			positions[member]++
		}
	}
	var orders [][]int
	for range min(l.wanted()-len(filled), MaxGroups-len(filled)) {
		order := l.pick(takers, positions, random)
		if order == nil {
			return
		}
		follows.addAll(order, +1)
		orders = append(orders, order)
	}
	l.shuffle(orders, follows, random)
	// A group with another order gets a new ID, so that a write in flight can bring the old one back.
	l.groups = slices.DeleteFunc(l.groups, func(g *group) bool {
		same := slices.IndexFunc(orders, func(order []int) bool { return slices.Equal(order, g.order) })
		if g.blobs == 0 && same >= 0 {
			orders = slices.Delete(orders, same, same+1)
		}
		return g.blobs == 0 && same < 0
	})
	for _, order := range orders {
		l.addGroup(order)
	}
}

// pick returns the members that have the fewest positions for their size, as far apart as they can
// be, or nil if they would crowd a node.
func (l *layout) pick(takers []int, positions []float64, random *rand.Rand) (order []int) {
	left, perNode := slices.Clone(takers), l.perNode(l.Geometry.Members)
	random.Shuffle(len(left), func(i, j int) { left[i], left[j] = left[j], left[i] })
	need := func(member int) float64 { return (positions[member] + 0.5) / float64(l.Members[member].Capacity) }
	for position := range l.Geometry.Members {
		best := slices.MinFunc(left, func(x, y int) int {
			return cmp.Or(l.crowdAt(order, position, x).compare(l.crowdAt(order, position, y)), cmp.Compare(need(x), need(y)))
		})
		if l.crowdAt(order, position, best).node >= perNode {
			return nil
		}
		positions[best]++
		order, left = append(order, best), slices.DeleteFunc(left, func(member int) bool { return member == best })
	}
	return order
}

// shuffle swaps members between positions where that evens out who follows whom, so that every
// survivor sends its part of a repair.
func (l *layout) shuffle(orders [][]int, follows follows, random *rand.Rand) {
	width := l.Geometry.Members
	for range shufflesPerPosition * width * len(orders) {
		i, j, p, q := random.IntN(len(orders)), random.IntN(len(orders)), random.IntN(width), random.IntN(width)
		if random.IntN(2) == 0 {
			j = i
		}
		a, b := orders[i], orders[j]
		x, y := a[p], b[q]
		if x == y || i != j && (slices.Contains(a, y) || slices.Contains(b, x) ||
			l.crowdAt(a, p, x) != l.crowdAt(a, p, y) || l.crowdAt(b, q, y) != l.crowdAt(b, q, x)) {
			continue
		}
		if follows.put(a, p, y)+follows.put(b, q, x) > 0 {
			follows.put(b, q, y)
			follows.put(a, p, x)
		}
	}
}
