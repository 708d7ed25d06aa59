package codec

import (
	"fmt"
	"math/bits"
)

// Set is a set of the places in one ring of the paper, with bit i for position i. Numbers outside 0 to 31 are in no set.
type Set uint32

// All returns the members of a ring of n.
func All(n int) Set { return SetOf(n) - 1 }

// SetOf returns the set of the given members.
func SetOf(members ...int) Set {
	var s Set
	for _, member := range members {
		s |= 1 << uint(member)
	}
	return s
}

// Has says whether member is in the set.
func (s Set) Has(member int) bool { return s&SetOf(member) != 0 }

// With returns the set with member added.
func (s Set) With(member int) Set { return s | SetOf(member) }

// Without returns the set with member taken out.
func (s Set) Without(member int) Set { return s &^ SetOf(member) }

// Len is the number of members in the set.
func (s Set) Len() int { return bits.OnesCount32(uint32(s)) }

// Members lists the set in ascending order.
func (s Set) Members() []int {
	var members []int
	for ; s != 0; s &= s - 1 {
		members = append(members, bits.TrailingZeros32(uint32(s)))
	}
	return members
}

// String gives the set as "[0 2]".
func (s Set) String() string { return fmt.Sprint(s.Members()) }
