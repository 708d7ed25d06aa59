package health

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/codec"
)

// summary lists what holds of a state, then its remaining and its full tolerance.
func summary(s State) string {
	var words []string
	for word, holds := range map[string]bool{
		"Available": s.Available, "Forming": s.Forming, "QuorumLost": s.QuorumLost, "Reshaping": s.Reshaping, "Whole": s.Whole,
		fmt.Sprint("DataLoss", s.LostMembers): s.DataLoss,
	} {
		if holds {
			words = append(words, word)
		}
	}
	slices.Sort(words)
	return strings.Join(append(words, fmt.Sprintf("%d/%d", s.RemainingTolerance, s.FaultTolerance)), " ")
}

func TestAssess(t *testing.T) {
	for _, c := range []struct {
		name  string
		state State
		want  string
	}{
		{"a ring at rest is whole", play(ed425), "Available Whole 1/1"},
		{"MDS survives any two", play(mds614), "Available Whole 2/2"},
		{"ED of the same shape survives only one", play(ed614), "Available Whole 1/1"},
		{"the index bounds the tolerance", play(copies4), "Available Whole 1/1"},
		{"a ring serves with a member down", play(ed425, down(0)), "Available 0/1"},
		{"unreachable members are never data loss", play(ed425, down(0, 1, 2), leaderless(3)), "QuorumLost 0/1"},
		{"a ring that is all unreachable is not forming", play(ed425, down(0, 1, 2, 3)), "QuorumLost 0/1"},
		{"a fatal pair that is down stops a ring that has a quorum", play(ed614, down(0, 2)), "0/1"},
		{"an election is not a lost quorum", play(ed425, leaderless(0, 1, 2, 3)), "0/1"},
		{"a member that is owed shards is not counted on", play(mds614, owed(5, 1)), "Available 1/2"},
		{"debts in different blobs do not add up", play(mds614, owed(5, 1), owed(5, 2)), "Available 1/2"},
		{"a class with no blobs counts for nothing", play(ed425, owed(0, 1, 2)), "Available Whole 1/1"},
		{"blobs that wait for a member that is down are not lost", play(ed425, owed(5, 1), down(2)), "0/1"},
		{"a member that does not vote narrows the quorum", play(mds614, nonVoter(0, 1)), "Available 1/2"},

		{"one wiped volume is no loss", play(ed425, wiped(1)), "Available 0/1"},
		{"a wiped volume and a member down are no loss", play(ed425, wiped(1), down(2)), "QuorumLost 0/1"},
		{"two wiped volumes are a loss with no quorum too", play(ed425, wiped(1, 2), leaderless(0, 3)), "DataLoss[1 2] QuorumLost 0/1"},
		{"a wiped volume loses the blobs that another was owed", play(ed425, owed(5, 0), wiped(1)), "Available DataLoss[0 1] 0/1"},
		{"adjacent wiped volumes of ED are no loss", play(ed614, wiped(0, 1)), "Available 0/1"},
		{"a fatal pair of wiped volumes is", play(ed614, wiped(0, 2)), "DataLoss[0 2] 0/1"},
		{"members being rebuilt may hold anything", play(ed614, rebuilding(0, 2)), "0/1"},
		{"what a rebuild could not restore is lost, and the rest is served", play(ed614, owed(5, 0, 2)), "Available DataLoss[0 2] 0/1"},
		{"members that lost only their index kept their shards", play(ed425, indexLost(0, 1)), "QuorumLost 0/1"},
		{"volumes with errors are not proven lost", play(ed425, inPhase(PhaseFailed, 0, 1)), "QuorumLost 0/1"},
		{"a ring with no data loses none", play(ed425, noData, wiped(0, 1)), "QuorumLost 0/1"},
		{"a ring forms once", play(ed425, wiped(0, 1, 2, 3)), "DataLoss[0 1 2 3] QuorumLost 0/1"},
		{"a founder that never formed does not hide a loss", play(ed425, wiped(0, 1, 2), unformed(3)), "DataLoss[0 1 2] QuorumLost 0/1"},
		{"with no record, one unreachable volume may hold it all", play(copies4, wiped(0, 1, 2), down(3)), "QuorumLost 0/1"},

		{"empty volumes with no founders are forming", play(ed425, wiped(0, 1, 2, 3), noFounders), "Forming 0/1"},
		{"empty founders are forming", play(ed425, unformed(0, 1, 2, 3)), "Forming 0/1"},
		{"a majority of the founders can still form", play(ed425, unformed(0, 1, 2), wiped(3)), "Forming 0/1"},
		{"half of the founders cannot form, but nothing is lost", play(ed425, unformed(0, 1), wiped(2, 3)), "QuorumLost 0/1"},
		{"a late founder is no loss", play(ed425, unformed(0)), "Available 0/1"},
		{"kept volumes need no founders on record", play(ed425, noFounders), "Available Whole 1/1"},

		{"a new spec starts a reshape, and its members are awaited", play(ed425, wanting(mds614)), "Available Reshaping 1/1"},
		{"old blobs bound the tolerance", play(ed425, reshapingTo(mds614)), "Available Reshaping Whole 1/1"},
		{"new writes bound the tolerance", play(mds614, reshapingTo(ed614), noData), "Available Whole 1/1"},
		{"members that have yet to leave are a reshape", play(mds614, reshapingTo(ed425), noData), "Available Reshaping Whole 1/1"},
		{"an unknown geometry is neither safe nor lost", play(ed425, func(s *scene) { s.ring.Classes[0].Geometry.Code = "LRC" }), "Reshaping Whole 0/0"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := summary(c.state); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestMemberConditions(t *testing.T) {
	for _, c := range []struct {
		name string
		step step
		want MemberCondition
	}{
		{"untouched", down(), Whole},
		{"down", down(0), Unreachable},
		{"wiped", wiped(0), Rebuilding},
		{"taken in as a replacement", rebuilding(0), Rebuilding},
		{"owed shards", owed(1, 0), CatchingUp},
		{"a late founder", unformed(0), Starting},
		{"restarted", inPhase(PhaseJoining, 0), Starting},
		{"without its index", indexLost(0), Starting},
		{"cut off from the leader", leaderless(0), Starting},
		{"without a vote", nonVoter(0), Starting},
		{"back on a volume that was replaced", func(s *scene) { s.ring.Members[0].Volume = "other" }, Starting},
		{"refused", inPhase(PhaseRefused, 0), Refused},
		{"retired", inPhase(PhaseRetired, 0), Retired},
		{"failed", inPhase(PhaseFailed, 0), Failed},
	} {
		t.Run(c.name, func(t *testing.T) {
			state := play(mds614, func(s *scene) { s.Reports[0].Problem = "its own words" }, c.step)
			if m := state.Members[0]; m.Condition != c.want || (m.Problem == "") != (c.want == Whole) || state.Whole != (c.want == Whole) {
				t.Errorf("got %s (%q) in a ring with Whole %t, want %s", m.Condition, m.Problem, state.Whole, c.want)
			}
		})
	}
}

func TestTheNewestRecordOfThisRingCounts(t *testing.T) {
	state := play(ed425, inPhase(PhaseRefused, 3), func(s *scene) {
		s.Reports[0].Ring = &Ring{Applied: 9, Members: s.ring.Members}
		s.Reports[3].Ring = &Ring{Applied: 99, Members: s.ring.Members}
	})
	if state.Ring.Applied != 10 {
		t.Errorf("took the record at %d, want the one at 10", state.Ring.Applied)
	}
}

func TestLostObjectsAreTheLeadersCountOrElseBounded(t *testing.T) {
	counted := play(ed425, owed(5, 0, 1), func(s *scene) { s.Reports[3].LostObjects = 2 })
	uncounted, everything := play(ed425, owed(5, 0, 1), down(3)), play(ed425, wiped(0, 1))
	if got := []int64{counted.LostObjects, uncounted.LostObjects, everything.LostObjects}; !slices.Equal(got, []int64{2, 5, 90}) {
		t.Errorf("got %v lost objects, want [2 5 90]", got)
	}
}

func TestProgressAndSpaceAreSummed(t *testing.T) {
	state := play(ed425, reshapingTo(mds614), down(5), func(s *scene) {
		s.Reports[0].ReshapeBytesPerSecond, s.Reports[1].ReshapeBytesPerSecond = 100, 200
		s.Reports[2].Repair, s.Reports[3].Repair = &Repair{Member: 2}, &Repair{Member: 3, Finished: 1}
	})
	if state.ReshapeDone != 0.25 || state.ReshapeLeft != 10*time.Second {
		t.Errorf("%v is done with %v left, want 0.25 and 10s", state.ReshapeDone, state.ReshapeLeft)
	}
	if state.CapacityBytes != 5000 || state.UsedBytes != 2000 {
		t.Errorf("%d of %d bytes are used, want 2000 of 5000", state.UsedBytes, state.CapacityBytes)
	}
	if len(state.Repairs) != 1 || state.Repairs[0].Member != 2 {
		t.Errorf("got repairs %+v, want only member 2's", state.Repairs)
	}
}

func TestAssessTakesAnyObservation(t *testing.T) {
	for _, seen := range []Observation{{}, {Want: ed425}, {Founders: []string{"gone"}}, {Want: codec.Geometry{Members: -1}, Reports: []*Report{{}, {Ring: &Ring{}}}}} {
		if s := Assess(seen); s.Available || s.Whole || s.DataLoss || s.CanLose().Safe {
			t.Errorf("%+v gives %s", seen, summary(s))
		}
	}
}
