//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
)

// podDeadline is how soon a missing pod must be there once it can be made.
const podDeadline = 20 * time.Second

func (r *ring) refusePod(t *testing.T) {
	operatorUp.RLock()
	defer operatorUp.RUnlock()
	const member = 1
	r.stop(t, member)
	// Each change has the StatefulSet's controller fail again, and double its wait, up to 1,000 s.
	for i := range 18 {
		r.kubectl(t, "annotate", "--overwrite", "statefulset", ringName, fmt.Sprint("e2e.ringstore.io/attempt=", i))
	}
	r.awaitRefusal(t, member, "exceeded quota: "+podQuota)

	r.kubectl(t, "delete", "quota", podQuota)
	r.awaitPod(t, member)
	r.awaitCondition(t, v1alpha1.ConditionReady)
}

// strandPod has the StatefulSet's controller fail at the first member, and so never get to the last.
func (r *ring) strandPod(t *testing.T) {
	operatorUp.RLock()
	defer operatorUp.RUnlock()
	const first, last = 0, 3
	claims, release := r.claims(t), r.holdClaim(t, first)
	r.destroy(t, first)
	r.awaitRefusal(t, first, "e2e.ringstore.io/hold")

	r.kubectl(t, "delete", "pod", podName(last))
	made := r.awaitPod(t, last)
	r.kubectl(t, "wait", "--for=condition=Ready", "pod/"+podName(last), "--timeout="+patience.String())

	release()
	r.awaitPod(t, first)
	r.awaitCondition(t, v1alpha1.ConditionReady)
	r.checkReplaced(t, claims, first)
	if r.pod(t, last).UID != made.UID {
		t.Error("the StatefulSet did not keep the pod that the operator made")
	}
	r.store.verifyAll(t)
}

// awaitRefusal waits until the status gives a cause for a member's missing pod.
func (r *ring) awaitRefusal(t *testing.T, member int, cause string) {
	t.Helper()
	status := r.await(t, "the refusal shows", func(s v1alpha1.RingStoreStatus) bool {
		ready := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady)
		return ready.Reason == "PodRefused" && strings.Contains(ready.Message, cause) && strings.Contains(s.Members[member].Message, cause)
	})
	for _, condition := range status.Conditions {
		if strings.Contains(condition.Message, "No action is needed") {
			t.Errorf("while a pod is refused, the status has %+v", condition)
		}
	}
}

func (r *ring) awaitPod(t *testing.T, member int) *corev1.Pod {
	t.Helper()
	var pod corev1.Pod
	began := time.Now()
	eventually(t, podName(member)+" is there", func() error { return r.read(podName(member), &pod) })
	if took := time.Since(began); took > podDeadline {
		t.Errorf("that took %v, want at most %v", took, podDeadline)
	}
	return &pod
}
