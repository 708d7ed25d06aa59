package health

import (
	"testing"

	"ringstore.io/ringstore/internal/codec"
)

// narrow adds blobs that were written over these members alone.
func narrow(members ...int) step {
	return func(s *scene) {
		group := s.ring.Writing.Narrowed(codec.MembersOf(members...))
		s.ring.Classes = append(s.ring.Classes, Class{Narrowed: group, Blobs: 7, Bytes: 70})
	}
}

func TestNarrowBlobsAreJudgedByTheirOwnGroup(t *testing.T) {
	state := play(mds614, narrow(0, 2, 3, 5))
	if state.Whole || state.Reshaping || state.NarrowBlobs != 7 || state.FaultTolerance != 2 || state.RemainingTolerance != 1 {
		t.Errorf("the state is %+v", state)
	}
	if state.Members[1].Condition != CatchingUp || state.Members[2].Condition != Whole {
		t.Errorf("the members are %+v", state.Members)
	}
	if !state.CanLose(1, 4).Safe || !state.CanLose(1, 2).Safe || state.CanLose(2, 3).Safe {
		t.Error("the safety rule does not follow the group")
	}
	if state := play(mds614, narrow(0, 2, 3, 5), wiped(2, 3)); !state.DataLoss || state.LostObjects != 7 {
		t.Errorf("with two of the group's volumes gone, the state is %+v", state)
	}
}
