package health

import (
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

// groupSearchBudget bounds the sets of groups that GroupTolerance tries.
// groupSearchWork bounds them times the kinds of blobs.
const groupSearchBudget, groupSearchWork = 2000, 400_000

// Verdict says whether a step is safe, and why.
type Verdict struct {
	Safe   bool
	Reason string
}

// CanLose says whether, without these members, the others decode every blob, take new ones and
// hold the index's quorum. A member that is down already costs nothing more.
func (s State) CanLose(members ...int) Verdict { return s.canLose(members, false) }

// CanSpare is CanLose for the blobs that are not lost already.
func (s State) CanSpare(members ...int) Verdict { return s.canLose(members, true) }

func (s State) canLose(members []int, exceptLost bool) Verdict {
	if s.Ring == nil {
		return Verdict{Reason: "no member that answers has a record of the ring"}
	}
	gone, wiped := codec.MembersOf(members...), s.wiped()
	holding := s.holding().Minus(gone)
	for _, class := range s.classes() {
		if left := holders(class, holding); !class.Group().Decodable(left) && (!exceptLost || !isLost(class, wiped)) {
			return Verdict{Reason: fmt.Sprintf("%d blobs of %v could not be decoded: only members %v can be counted on for them",
				class.Blobs, class.Group(), left)}
		}
	}
	for _, class := range s.newBlobs() {
		if left := holders(class, holding); !class.Group().Decodable(left) {
			return Verdict{Reason: fmt.Sprintf("new blobs of %v could not be decoded: only members %v can be counted on for them",
				class.Group(), left)}
		}
	}
	if left := s.voting().Minus(gone); left.Len() < s.quorum() {
		return Verdict{Reason: fmt.Sprintf("the index needs %d votes, and would have only those of members %v", s.quorum(), left)}
	}
	return Verdict{Safe: true, Reason: "the other members decode every blob and hold the index's quorum"}
}

// GroupTolerance is how many groups of members, whichever they are, the ring can lose now. A group
// is what fails together, such as the members on one node. Where the search is too long, it is
// the bound proven so far.
func (s State) GroupTolerance(groups [][]int) int {
	groups = slices.DeleteFunc(slices.Clone(groups), func(group []int) bool { return len(group) == 0 })
	slices.SortStableFunc(groups, func(a, b []int) int { return len(b) - len(a) })

	// Any groups may go that together are no larger than the tolerance for members.
	proven, members := 0, 0
	for proven < len(groups) && members+len(groups[proven]) <= s.RemainingTolerance {
		members += len(groups[proven])
		proven++
	}
	search := groupSearch{state: s, budget: groupSearchBudget}
	if s.Ring != nil {
		search.budget = min(search.budget, groupSearchWork/(1+len(s.Ring.Classes)+len(s.newBlobs())))
	}
	for proven < min(len(groups), s.FaultTolerance) && search.canLoseAny(proven+1, groups, nil) {
		proven++
	}
	return proven
}

type groupSearch struct {
	state  State
	budget int
}

func (g *groupSearch) canLoseAny(count int, groups [][]int, gone []int) bool {
	if count == 0 {
		g.budget--
		return g.budget >= 0 && g.state.CanLose(gone...).Safe
	}
	for i, group := range groups[:len(groups)-count+1] {
		if !g.canLoseAny(count-1, groups[i+1:], slices.Concat(gone, group)) {
			return false
		}
	}
	return true
}

// IndexTolerance is how many of its voters an index can lose.
func IndexTolerance(voters int) int { return voters - majority(voters) }

// FaultTolerance is how many members, whichever they are, a whole ring of a geometry can lose: the
// smaller of the code's figure and the index's. It is 0 for a geometry that is not valid.
func FaultTolerance(g codec.Geometry) int { return FaultToleranceAmong(g, g.Members) }

// FaultToleranceAmong is FaultTolerance for a ring with more members than a blob spans.
func FaultToleranceAmong(g codec.Geometry, members int) int {
	return max(0, min(codec.Group{Geometry: g}.Tolerance(codec.FirstMembers(g.Members)), IndexTolerance(members)))
}

func (s State) faultTolerance() int {
	of := FaultTolerance
	if s.Ring.Table != nil {
		of = func(g codec.Geometry) int { return FaultToleranceAmong(g, s.Ring.Settings.Size()) }
	}
	tolerance := of(s.Ring.Writing)
	for _, class := range s.classes() {
		if !class.Narrow() {
			tolerance = min(tolerance, of(class.Group().Geometry))
		}
	}
	return tolerance
}

// margin is how many more members may go, and negative if too many have.
func (s State) margin() int {
	margin, holding := s.voting().Len()-s.quorum(), s.holding()
	for _, class := range append(s.classes(), s.newBlobs()...) {
		margin = min(margin, class.Group().Tolerance(holders(class, holding)))
	}
	return margin
}

// newBlobs has the classes of what may be written next.
func (s State) newBlobs() (classes []Class) {
	if s.Ring.Table == nil || len(s.Ring.Table.Orders) == 0 {
		return []Class{{Geometry: s.Ring.Writing}}
	}
	for _, order := range s.Ring.Table.Orders {
		classes = append(classes, Class{Placed: codec.Group{Geometry: s.Ring.Writing, Order: order}})
	}
	return classes
}

func (s State) holding() codec.Members { return s.where(func(m MemberState) bool { return m.Holds }) }

// holders returns those of the holding members that can be counted on for their shards of a class.
func holders(class Class, holding codec.Members) codec.Members {
	return holding.And(class.Group().Members()).Minus(codec.MembersOf(class.Owed...))
}

func (s State) voting() codec.Members { return s.where(func(m MemberState) bool { return m.Votes }) }

func (s State) quorum() int {
	voters := 0
	for _, record := range s.Ring.Members {
		if record.Voter {
			voters++
		}
	}
	return majority(voters)
}

func majority(voters int) int { return voters/2 + 1 }
