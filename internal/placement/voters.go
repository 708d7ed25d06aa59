package placement

import (
	"cmp"
	"slices"

	"ringstore.io/ringstore/internal/codec"
)

const (
	fewestVoters = 3
	// usualVoters keep a vote to spare during a restart, even where the code has none.
	usualVoters = 5
)

// VoterCount is how many members should vote in a ring whose code survives some losses. It is odd,
// since one more voter would survive no more.
func VoterCount(members []Member, tolerance int) int {
	d, sizes, eligible := domainsOf(members), map[int]int{}, 0
	for i, m := range members {
		if mayVote(m) {
			sizes[d.nodes[i]]++
			eligible++
		}
	}
	count := max(fewestVoters, min(max(usualVoters, 2*tolerance+1), eligible-1+eligible%2))
	// Five voters of which one node has three would be lost with it, where three on three nodes are not.
	minorities := 0
	for _, size := range sizes {
		minorities += min(size, usualVoters/2)
	}
	if tolerance <= 1 && minorities < usualVoters && len(sizes) >= fewestVoters {
		return fewestVoters
	}
	return count
}

func mayVote(m Member) bool { return !m.Leaving && m.Standing != Lost }

// Voters returns the members that should vote, with as few changes to the present ones as it can. A
// member that is not Present gets no vote, and keeps one only if no other can take it.
func Voters(members []Member, present codec.Members, tolerance int) codec.Members {
	d, count := domainsOf(members), VoterCount(members, tolerance)
	voters := present.And(codec.FirstMembers(len(members))).List()
	var others []int
	for i, m := range members {
		if !present.Has(i) && mayVote(m) && m.Standing == Present {
			others = append(others, i)
		}
	}
	// unfit orders members by how badly they would serve in the place of one voter.
	unfit := func(x, p, y, q int) int {
		rank := func(m Member) int {
			if m.Leaving && m.Standing == Present {
				return 1
			}
			return 2 * int(m.Standing)
		}
		return cmp.Or(cmp.Compare(rank(members[x]), rank(members[y])), d.crowdAt(voters, p, x).compare(d.crowdAt(voters, q, y)))
	}
	for len(voters) > count {
		worst := slices.MaxFunc(voters, func(x, y int) int { return unfit(x, slices.Index(voters, x), y, slices.Index(voters, y)) })
		voters = slices.DeleteFunc(voters, func(voter int) bool { return voter == worst })
	}
	for len(voters) < count && len(others) > 0 {
		best := slices.MinFunc(others, func(x, y int) int { return unfit(x, -1, y, -1) })
		voters, others = append(voters, best), slices.DeleteFunc(others, func(other int) bool { return other == best })
	}
	for improved := true; improved; {
		improved = false
		for p := range voters {
			for i, other := range others {
				if unfit(other, p, voters[p], p) < 0 {
					voters[p], others[i], improved = other, voters[p], true
				}
			}
		}
	}
	return codec.MembersOf(voters...)
}
