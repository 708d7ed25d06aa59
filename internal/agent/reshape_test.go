package agent_test

import (
	"fmt"
	"testing"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func twoSpare(options *agenttest.Options) { options.Spare = 2 }

// reshape keeps writing and reading until all data has the new geometry.
func (r *ring) reshape(geometry codec.Geometry, leastTolerance int) {
	r.t.Helper()
	r.Configure(func(s *health.Settings) { s.Geometry, s.RepairBytesPerSecond = geometry, 0 })
	writes := 0
	r.Await("the reshape to "+geometry.String(), func(state health.State) bool {
		if state.Ring != nil && state.FaultTolerance < leastTolerance {
			r.t.Errorf("the tolerance fell to %d", state.FaultTolerance)
		}
		if writes++; writes < 20 {
			key := fmt.Sprint("during", writes%5)
			r.put(writes%3, key, 1000*writes)
			r.expect((writes+1)%3, object.Get{Name: named(key)}, r.stored[key])
		}
		return state.Whole && !state.Reshaping
	})
}

func TestARingGrowsShrinksAndGrowsAgain(t *testing.T) {
	r := start(t, ed425, twoSpare)
	r.fill(0, "object", 30)
	r.completeUpload(r.startUpload("parts", 600_000, 60_000))
	unfinished, whole := r.startUpload("unfinished", 300_000, 6000)
	before, err := r.Members[0].Client.Head(t.Context(), named("object4"))
	if err != nil {
		t.Fatal(err)
	}

	r.Members[4].Start()
	r.Members[5].Start()
	r.reshape(mds614, 1)
	r.completeUpload(unfinished, whole)
	r.awaitExact(mds614)
	r.Members[0].Stop()
	r.Members[2].Stop()
	r.verify(5)
	r.Members[0].Start()
	r.Members[2].Start()

	r.reshape(ed312, 1)
	for _, m := range r.Members[3:] {
		m.Stop()
	}
	r.awaitExact(ed312)
	r.verify(2)

	// The volume that left comes back with shards that are now spare.
	r.Members[3].Start()
	r.reshape(ed425, 1)
	r.awaitExact(ed425)
	r.Members[1].Stop()
	r.verify(3)
	r.retry("looking an object up", func() error {
		after, err := r.Members[3].Client.Head(t.Context(), named("object4"))
		if err == nil && (after.Modified != before.Modified || after.Fingerprint != before.Fingerprint) {
			t.Errorf("the object was %+v, and is %+v", before, after)
		}
		return err
	})
}

func TestAReshapeSurvivesALostVolumeAndARevert(t *testing.T) {
	r := start(t, ed425, twoSpare)
	r.fill(0, "object", 60)
	r.Members[4].Start()
	r.Members[5].Start()
	r.Configure(func(s *health.Settings) { s.Geometry, s.RepairBytesPerSecond = mds614, 400_000 })
	r.Await("some blobs to be re-encoded", func(state health.State) bool { return state.Reshaping && state.ReshapeDone > 0.05 })
	r.Members[1].Wipe()
	r.verify(0)
	r.Members[1].Start()
	r.reshape(ed425, 1)
	if state := r.awaitExact(ed425); len(state.Members) != 4 {
		t.Errorf("the ring still has %d members", len(state.Members))
	}
	r.Members[0].Stop()
	r.verify(1)
}

func TestAReshapeWhoseMembersNeverComeCanBeReverted(t *testing.T) {
	r := start(t, ed425, twoSpare)
	r.Configure(func(s *health.Settings) { s.Geometry = mds614 })
	r.fill(0, "object", 6)
	if writing := r.State().Ring.Writing; writing != ed425 {
		t.Errorf("new blobs are %s, with two of its members missing", writing)
	}
	r.reshape(ed425, 1)
	r.awaitExact(ed425)
	r.verify(2)
}
