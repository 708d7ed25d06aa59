package codec

import (
	"slices"
	"testing"
)

func TestANarrowedGroupCanLoseAnyMember(t *testing.T) {
	for _, wide := range []Geometry{{3, 1, 2, ED}, {4, 2, 5, ED}, {6, 1, 4, ED}, {6, 1, 4, MDS}, {7, 3, 7, MDS}, {5, 1, 1, ED}} {
		for some := range All(wide.Members) {
			members := MembersOf(some.Members()...)
			if members.Len() < 2 {
				continue
			}
			group := wide.Narrowed(members)
			if err := group.Validate(); err != nil || group.Members() != members || group.Tolerance(members) < 1 {
				t.Fatalf("%v over %v is %v with tolerance %d: %v", wide, members, group, group.Tolerance(members), err)
			}
			for _, lost := range members.List() {
				plan, err := group.PlanRepair(lost, FirstMembers(wide.Members).Without(lost))
				if err != nil {
					t.Fatalf("%v cannot repair member %d: %v", group, lost, err)
				}
				if slices.ContainsFunc(plan.Hops, func(hop Hop) bool { return !members.Without(lost).Has(hop.Member) }) {
					t.Fatalf("%v repairs member %d through a member with no shard: %+v", group, lost, plan.Hops)
				}
			}
		}
	}
}

func TestAGroupMapsMembersToPositions(t *testing.T) {
	group := Group{Geometry{3, 1, 2, MDS}, "\x05\x00\x03"}
	if got := []int{group.Position(5), group.Position(3), group.Position(1), group.Position(256), group.Span()}; !slices.Equal(got, []int{0, 2, -1, -1, 6}) {
		t.Errorf("the positions and the span are %v", got)
	}
	if positions := group.PositionsOf(MembersOf(0, 1, 3)); positions != SetOf(1, 2) || group.MembersAt(positions) != MembersOf(0, 3) {
		t.Errorf("members 0, 1 and 3 are at %v", positions)
	}
	if group.Undecodable(MembersOf(0, 1, 2)) || !group.Undecodable(MembersOf(3, 5)) {
		t.Error("a loss is judged by members outside the group")
	}
}

func TestABadOrderIsRefused(t *testing.T) {
	for _, order := range []Order{"\x00\x01", "\x00\x01\x01", "\x00\x01\x80", "\x00\x01\x02\x03"} {
		if (Group{Geometry{3, 1, 2, MDS}, order}).Validate() == nil {
			t.Errorf("%v passed", []byte(order))
		}
	}
	if pair.Validate() == nil {
		t.Error("a ring of two members passed")
	}
}

func TestASetOfMembersAgreesWithAList(t *testing.T) {
	for n := range MaxMembers + 1 {
		first := FirstMembers(n)
		list := first.List()
		if len(list) != n || first.Len() != n || first.Span() != n || MembersOf(list...) != first || first.Has(n) || first.Has(-1) ||
			first.Others().Len() != MaxMembers-n || n > 0 && (list[n-1] != n-1 || first.Without(n-1) != FirstMembers(n-1)) {
			t.Errorf("the first %d members are %v", n, first)
		}
	}
}
