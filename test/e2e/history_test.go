//go:build e2e

package e2e

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

// history is every status that a ring has had since a moment.
type history struct {
	mu       sync.Mutex
	statuses []v1alpha1.RingStoreStatus
}

// record follows the ring's status until the test ends. It fails the test if the ring ever claims
// DataLoss, since no test destroys more than its ring survives.
func (r *ring) record(t *testing.T) *history {
	t.Helper()
	watch, err := kube.Watch(context.Background(), &v1alpha1.RingStoreList{}, client.InNamespace(r.namespace))
	must(t, err)
	h := &history{}
	var following sync.WaitGroup
	following.Go(func() {
		began, last := time.Now(), ""
		for event := range watch.ResultChan() {
			resource, ok := event.Object.(*v1alpha1.RingStore)
			if !ok {
				continue
			}
			h.mu.Lock()
			h.statuses = append(h.statuses, resource.Status)
			h.mu.Unlock()
			if line := summary(resource.Status); line != last {
				t.Logf("%4.0f s: %s", time.Since(began).Seconds(), line)
				last = line
			}
		}
	})
	t.Cleanup(func() {
		watch.Stop()
		following.Wait()
		h.checkNever(t, "data was lost", func(s v1alpha1.RingStoreStatus) bool { return holds(s, v1alpha1.ConditionDataLoss) })
	})
	return h
}

func (h *history) snapshot() []v1alpha1.RingStoreStatus {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.statuses)
}

// passedThrough says whether the conditions have held in this order.
func (h *history) passedThrough(conditions ...string) bool {
	for _, status := range h.snapshot() {
		if len(conditions) > 0 && holds(status, conditions[0]) {
			conditions = conditions[1:]
		}
	}
	return len(conditions) == 0
}

func (h *history) checkNever(t *testing.T, what string, happened func(v1alpha1.RingStoreStatus) bool) {
	t.Helper()
	statuses := h.snapshot()
	if i := slices.IndexFunc(statuses, happened); i >= 0 {
		t.Errorf("%s: %s", what, summary(statuses[i]))
	}
}

func (h *history) checkNoRebuild(t *testing.T) {
	t.Helper()
	h.checkNever(t, "a member was rebuilt", func(s v1alpha1.RingStoreStatus) bool {
		return slices.ContainsFunc(s.Members, func(m v1alpha1.MemberStatus) bool { return m.State == v1alpha1.MemberRebuilding })
	})
}

func (h *history) checkAlwaysAvailable(t *testing.T) {
	t.Helper()
	h.checkNever(t, "the ring was not Available", func(s v1alpha1.RingStoreStatus) bool { return !holds(s, v1alpha1.ConditionAvailable) })
}
