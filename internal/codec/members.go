package codec

import (
	"fmt"
	"math/bits"
)

// Members is a set of a ring's members. Numbers outside 0 to MaxMembers−1 are in no set.
type Members struct{ low, high uint64 }

// FirstMembers returns the members of a ring of n.
func FirstMembers(n int) Members {
	return Members{1<<uint(max(n, 0)) - 1, 1<<uint(max(n-64, 0)) - 1}
}

// MembersOf returns the set of the given members.
func MembersOf(members ...int) (set Members) {
	for _, member := range members {
		set.low |= 1 << uint(member)
		set.high |= 1 << uint(member-64)
	}
	return set
}

// And returns the members that are in both sets.
func (s Members) And(other Members) Members { return Members{s.low & other.low, s.high & other.high} }

// Or returns the members that are in either set.
func (s Members) Or(other Members) Members { return Members{s.low | other.low, s.high | other.high} }

// Minus returns the members that are not in the other set.
func (s Members) Minus(other Members) Members { return s.And(other.Others()) }

// Others returns all members that are not in the set.
func (s Members) Others() Members { return Members{^s.low, ^s.high} }

// Has says whether member is in the set.
func (s Members) Has(member int) bool { return s.Meets(MembersOf(member)) }

// Meets says whether the sets have a member in common.
func (s Members) Meets(other Members) bool { return !s.And(other).Empty() }

// Covers says whether the set has all of the other's members.
func (s Members) Covers(other Members) bool { return other.Minus(s).Empty() }

// Empty says whether the set has no member.
func (s Members) Empty() bool { return s == Members{} }

// With returns the set with member added.
func (s Members) With(member int) Members { return s.Or(MembersOf(member)) }

// Without returns the set with member taken out.
func (s Members) Without(member int) Members { return s.Minus(MembersOf(member)) }

// Len is the number of members in the set.
func (s Members) Len() int { return bits.OnesCount64(s.low) + bits.OnesCount64(s.high) }

// Span is the size of the smallest ring that has all the set's members.
func (s Members) Span() int {
	if s.high != 0 {
		return 64 + bits.Len64(s.high)
	}
	return bits.Len64(s.low)
}

// List gives the members in ascending order.
func (s Members) List() (members []int) {
	for word, rest := range [...]uint64{s.low, s.high} {
		for ; rest != 0; rest &= rest - 1 {
			members = append(members, 64*word+bits.TrailingZeros64(rest))
		}
	}
	return members
}

// String gives the set as "[0 2]".
func (s Members) String() string { return fmt.Sprint(s.List()) }
