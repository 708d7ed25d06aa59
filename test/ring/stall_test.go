package ring

import (
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/ringtest"
)

// A machine that stalls costs the index its leader, though no member is gone and no request fails.
func TestAStallIsNoOutage(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 100*kib)
	ring := startHolding(t, paperRing(), objects)
	// Every member has a leader after this moment, so none has lacked one for long.
	began := time.Now()
	ring.WaitReady()

	for member := range 4 {
		ring.Pause(member)
	}
	time.Sleep(2 * time.Second)
	for member := range 4 {
		ring.Resume(member)
	}

	// After ElectionTime, a ring that still lacks a leader is right to say so.
	for status := ring.Status(); time.Since(began) < health.ElectionTime; status = ring.Status() {
		if !meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionAvailable) {
			t.Fatalf("%v after the stall began, the status is %+v", time.Since(began), status)
		}
		time.Sleep(50 * time.Millisecond)
	}
	ring.Verify(0, bucket, objects)
}
