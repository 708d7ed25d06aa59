package codec

import (
	"fmt"
	"strings"
)

// pair is two copies: the narrowest group that can lose a member. No ring is deployed with it.
var pair = Geometry{Members: 2, Alpha: 1, DataSymbols: 1, Code: MDS}

// validateGroup is Validate for a group, which needs no quorum.
func (g Geometry) validateGroup() error {
	if g == pair {
		return nil
	}
	return g.Validate()
}

// Order lists a group's members in successor order, a byte for each. The empty order is 0, 1, … n−1.
type Order string

// Group is one ring of the paper, laid over some members. A Code speaks of positions, which are
// places in the group; a group's methods speak of the members that hold them.
type Group struct {
	Geometry Geometry
	Order    Order
}

// Narrowed returns a group over at least two members that can lose any one of them. Its shards are
// no larger than those of g, where that many members allow it.
func (g Geometry) Narrowed(members Members) Group {
	var order []byte
	for _, member := range members.List() {
		order = append(order, byte(member))
	}
	n := len(order)
	return Group{Geometry{Members: n, Alpha: 1, DataSymbols: min(n-1, g.ChainLength()), Code: MDS}, Order(order)}
}

// Validate checks a group that came from disk or from the network.
func (g Group) Validate() error {
	if g.Order != "" && (len(g.Order) != g.Geometry.Members || g.Members().Len() != len(g.Order)) {
		return fmt.Errorf("members %v are no group of %v", []byte(g.Order), g.Geometry)
	}
	return g.Geometry.validateGroup()
}

func (g Group) width() int {
	if g.Order == "" {
		return min(g.Geometry.Members, MaxWidth)
	}
	return len(g.Order)
}

// With returns the group with a position given to a member. Its order is spelled out.
func (g Group) With(position, member int) Group {
	order := make([]byte, g.width())
	for p := range order {
		order[p] = byte(g.Member(p))
	}
	order[position] = byte(member)
	return Group{g.Geometry, Order(order)}
}

// Spelled returns the same group with an order that is not empty.
func (g Group) Spelled() Group { return g.With(0, g.Member(0)) }

// Member returns the member at a position.
func (g Group) Member(position int) int {
	if g.Order == "" {
		return position
	}
	return int(g.Order[position])
}

// Position returns a member's place in the group, or −1.
func (g Group) Position(member int) int {
	switch {
	case member < 0 || member >= MaxMembers || g.Order == "" && member >= g.Geometry.Members:
		return -1
	case g.Order == "":
		return member
	}
	return strings.IndexByte(string(g.Order), byte(member))
}

// Members returns the group's members.
func (g Group) Members() Members { return g.MembersAt(All(g.Geometry.Members)) }

// Span is the size of the smallest ring that has all the group's members.
func (g Group) Span() int { return g.Members().Span() }

// MembersAt returns the members at some positions.
func (g Group) MembersAt(positions Set) (members Members) {
	for position := range g.width() {
		if positions.Has(position) {
			members = members.With(g.Member(position))
		}
	}
	return members
}

// PositionsOf returns the positions of those members that are in the group.
func (g Group) PositionsOf(members Members) (positions Set) {
	for position := range g.width() {
		if members.Has(g.Member(position)) {
			positions = positions.With(position)
		}
	}
	return positions
}

// Decodable says whether the holders' shards determine the data. It proves nothing of a geometry
// that this build does not know, and so says no.
func (g Group) Decodable(holders Members) bool {
	code, err := For(g.Geometry)
	return err == nil && code.Decodable(g.PositionsOf(holders))
}

// Tolerance is how many of the holders, whichever they are, may go, and −1 unless they can decode.
func (g Group) Tolerance(holders Members) int {
	code, err := For(g.Geometry)
	if err != nil {
		return -1
	}
	return code.Tolerance(^g.PositionsOf(holders))
}

// Undecodable says that the data is proven gone without the shards of these members.
func (g Group) Undecodable(lacking Members) bool {
	return g.Geometry.validateGroup() == nil && !g.Decodable(lacking.Others())
}

// PlanRepair is Code.PlanRepair for one of the group's members.
func (g Group) PlanRepair(member int, live Members) (*Plan, error) {
	return g.plan(func(code *Code) (*Plan, error) { return code.PlanRepair(g.Position(member), g.PositionsOf(live)) })
}

// PlanCopy returns the chain of one hop by which a member sends its shard as it is.
func (g Group) PlanCopy(member int) *Plan {
	reads := make([]int, g.Geometry.Alpha)
	for symbol := range reads {
		reads[symbol] = symbol
	}
	return &Plan{Hops: []Hop{rawHop(member, reads)}}
}

// PlanRead is Code.PlanRead for a reader that need not be in the group.
func (g Group) PlanRead(reader int, live Members, firstSymbol, symbols int) (*Plan, error) {
	if position := g.Position(reader); position >= 0 {
		reader = position
	}
	return g.plan(func(code *Code) (*Plan, error) {
		return code.PlanRead(reader, g.PositionsOf(live), firstSymbol, symbols)
	})
}

// plan gives a plan's hops the members in place of their positions.
func (g Group) plan(solve func(*Code) (*Plan, error)) (*Plan, error) {
	code, err := For(g.Geometry)
	if err != nil {
		return nil, err
	}
	plan, err := solve(code)
	if err != nil || g.Order == "" {
		return plan, err
	}
	placed := &Plan{Hops: g.place(plan.Hops)}
	if raw := plan.verbatim; raw != nil {
		placed.verbatim = &gather{g.place(raw.sources), raw.combine}
	}
	return placed, nil
}

func (g Group) place(hops []Hop) []Hop {
	placed := make([]Hop, len(hops))
	for i, hop := range hops {
		placed[i] = Hop{Member: g.Member(hop.Member), Reads: hop.Reads, Matrix: hop.Matrix}
	}
	return placed
}

// String gives the geometry, and the members unless they are the first n.
func (g Group) String() string {
	if g.Order == "" {
		return g.Geometry.String()
	}
	return fmt.Sprintf("%v on members %v", g.Geometry, []byte(g.Order))
}
