package health

import (
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/codec"
)

func TestCanLose(t *testing.T) {
	const safe, data, writes, quorum = "the other members", "100 blobs", "new blobs", "the index needs"
	for _, c := range []struct {
		name   string
		state  State
		lose   []int
		reason string
	}{
		{"a whole ring spares one member", play(ed425), []int{2}, safe},
		{"but not two", play(ed425), []int{1, 2}, data},
		{"nothing is safe with no report", play(ed425, down(0, 1, 2, 3)), []int{0}, "no member"},
		{"a member that is down already may go", play(ed425, down(1)), []int{1}, safe},
		{"no other may go meanwhile", play(ed425, down(1)), []int{2}, data},
		{"of two that are down, either may be the last hope", play(ed425, down(1, 2)), []int{1}, data},
		{"ED spares the neighbour of a member that is down", play(ed614, down(0)), []int{1}, safe},
		{"but not its fatal partner", play(ed614, down(0)), []int{2}, data},
		{"MDS spares either", play(mds614, down(0)), []int{2}, safe},
		{"a member being rebuilt is not counted on", play(ed425, rebuilding(1)), []int{2}, data},
		{"but may itself go", play(ed425, rebuilding(1)), []int{1}, safe},
		{"a member on an unknown volume is not counted on", play(ed425, indexLost(1)), []int{2}, data},
		{"nor is one with I/O errors", play(ed425, inPhase(PhaseFailed, 1)), []int{2}, data},
		{"a member that is down is kept for the one blob that needs it", play(ed425, owed(1, 0), down(1)), []int{1}, "1 blobs"},
		{"a record from members with no leader may be stale", play(mds614, leaderless(0, 1, 2, 3, 4, 5)), []int{0}, data},
		{"copies do not make up for the quorum", play(copies4, down(0)), []int{1}, quorum},
		{"only voters make a quorum", play(mds614, nonVoter(0, 1, 2)), []int{3, 4}, quorum},
		{"an empty ring must still take writes", play(ed614, noData), []int{0, 2}, writes},
		{"old blobs are protected in a reshape", play(ed425, reshapingTo(mds614)), []int{0, 1}, data},
		{"and so are new ones", play(mds614, reshapingTo(ed425)), []int{0, 1}, "10 blobs"},
		{"new members may go together", play(ed425, reshapingTo(mds614)), []int{4, 5}, safe},
		{"a member that the ring does not have costs nothing", play(ed425, down(0)), []int{7}, safe},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.state.CanLose(c.lose...); got.Safe != (c.reason == safe) || !strings.HasPrefix(got.Reason, c.reason) {
				t.Errorf("got %+v, want a reason that starts %q", got, c.reason)
			}
		})
	}
}

// The disruption budget trusts RemainingTolerance, and replacements trust CanLose.
func TestRemainingToleranceAgreesWithCanLose(t *testing.T) {
	ed625 := codec.Geometry{Members: 6, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	for _, g := range []codec.Geometry{ed425, ed614, mds614, copies4, ed625} {
		all := codec.All(g.Members)
		for hit := range all {
			members := hit.Members()
			for _, fault := range []step{down(members...), wiped(members...), rebuilding(members...), nonVoter(members...), owed(1, members...)} {
				state, fewestUnsafe := play(g, fault), g.Members
				for gone := range all {
					if !state.CanLose(gone.Members()...).Safe {
						fewestUnsafe = min(fewestUnsafe, gone.Len())
					}
				}
				if want := max(0, fewestUnsafe-1); state.RemainingTolerance != want {
					t.Fatalf("%v with %v hit: tolerance %d, want %d", g, hit, state.RemainingTolerance, want)
				}
			}
		}
	}
}

func TestGroupTolerance(t *testing.T) {
	apart := func(n int) [][]int { return slices.Collect(slices.Chunk(codec.All(n).Members(), 1)) }
	wide := codec.Geometry{Members: 32, Alpha: 1, DataSymbols: 16, Code: codec.MDS}
	for _, c := range []struct {
		name   string
		state  State
		groups [][]int
		want   int
	}{
		{"one member to a node gives the members' figure", play(mds614), apart(6), 2},
		{"one node for all gives none", play(ed425), [][]int{{0, 1, 2, 3}}, 0},
		{"one shared node is enough to give none", play(ed425), [][]int{{0}, {1, 2}, {3}}, 0},
		{"MDS spares a node of two", play(mds614), [][]int{{0, 2}, {1, 4}, {3, 5}, {}}, 1},
		{"ED spares a node of neighbours", play(ed614), [][]int{{0, 1}, {2, 3}, {4, 5}}, 1},
		{"but not a node with a fatal pair", play(ed614), [][]int{{0, 2}, {1, 4}, {3, 5}}, 0},
		{"a member that is down counts", play(mds614, down(0)), apart(6), 1},
		{"no groups give none", play(mds614), nil, 0},
		{"no report gives none", State{}, apart(4), 0},
		{"a wide ring needs no long search", play(wide, down(0)), apart(32), 14},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := c.state.GroupTolerance(c.groups); got != c.want {
				t.Errorf("got %d, want %d", got, c.want)
			}
		})
	}
}
