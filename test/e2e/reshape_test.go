//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestALiveRingChangesShape(t *testing.T) {
	t.Parallel()
	// Six members share five nodes.
	r := newRing(t, "placement: {spread: Preferred}")
	r.store.uploadFiles(t, 60e6)
	step(t, "to 6 1 4 MDS with a volume destroyed and the operator killed half-way", r.grow)
	step(t, "two members are lost at once", r.loseTwoMembers)
	step(t, "to 3 1 2 ED", r.shrink)
}

func (r *ring) grow(t *testing.T) {
	r.record(t)
	traffic := r.store.startTraffic(t, someErrors)

	r.disturbReshape(t)
	traffic.awaitProgress(t)
	r.checkShape(t, 2)
}

func (r *ring) disturbReshape(t *testing.T) {
	operatorUp.Lock()
	defer operatorUp.Unlock()
	// The cap keeps the reshape going until the failures have struck.
	r.edit(t, "members: 6, alpha: 1, dataSymbols: 4, code: MDS, repair: {maxBytesPerSecond: 200Ki}")
	r.await(t, "the reshape is under way", func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionProgressing) && s.Reshape != nil && s.Reshape.Percent > 0
	})
	r.destroy(t, 1)
	if reshape := r.get(t).Status.Reshape; reshape == nil || reshape.Percent == 100 {
		t.Fatalf("the reshape was over before the volume was gone: %+v", reshape)
	}
	killOperator(t)
	r.edit(t, "repair: {maxBytesPerSecond: null}")
	r.await(t, "the operator is back", func(v1alpha1.RingStoreStatus) bool { return true })
}

func (r *ring) loseTwoMembers(t *testing.T) {
	r.record(t)
	claims, traffic := r.claims(t), r.store.startTraffic(t, someErrors)

	// ED of the same geometry would not survive this pair.
	resume := r.stop(t, 0, 2)
	r.kubectl(t, "delete", "pvc", claimName(0), claimName(2))
	traffic.awaitProgress(t)
	r.store.verifyAll(t)
	resume()

	r.checkReplaced(t, claims, 0, 2)
}

func (r *ring) shrink(t *testing.T) {
	history := r.record(t)
	traffic := r.store.startTraffic(t, noErrors)

	r.edit(t, "members: 3, alpha: 1, dataSymbols: 2, code: ED")
	r.checkShape(t, 1)
	r.kubectl(t, "wait", "--for=delete", "pod/"+podName(3), "pod/"+podName(4), "pod/"+podName(5), "--timeout="+patience.String())
	traffic.awaitProgress(t)

	for member := 3; member < 6; member++ {
		if r.claim(t, member).DeletionTimestamp != nil {
			t.Errorf("the claim of member %d is being deleted, although whenDeleted is Retain", member)
		}
	}
	history.checkAlwaysAvailable(t)
}

// checkShape waits until the ring is Ready, and its large objects take the space that its spec implies.
func (r *ring) checkShape(t *testing.T, tolerance int32) {
	t.Helper()
	spec := r.get(t).Spec
	status := r.awaitCondition(t, v1alpha1.ConditionReady)
	if status.FaultTolerance != tolerance || status.RemainingTolerance != tolerance {
		t.Errorf("the ring may lose %d of %d members, want %d", status.RemainingTolerance, status.FaultTolerance, tolerance)
	}
	want := float64(spec.Members*spec.Alpha) / float64(spec.DataSymbols)
	eventually(t, "the old shards are gone", func() error {
		var used int64
		for member := range int(spec.Members) {
			used += r.largeShardBytes(t, member)
		}
		if overhead := float64(used) / float64(r.store.largeSize()); overhead < want*0.95 || overhead > want*1.05 {
			return fmt.Errorf("large objects take %.3f times their size, want %.3f", overhead, want)
		}
		return nil
	})
}
