//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/api/v1alpha1"
)

// podQuota is the quota with which stop keeps pods away.
const podQuota = "no-new-pods"

func podName(member int) string   { return fmt.Sprintf("%s-%d", ringName, member) }
func claimName(member int) string { return "data-" + podName(member) }

func (r *ring) pod(t *testing.T, member int) *corev1.Pod {
	t.Helper()
	var pod corev1.Pod
	must(t, r.read(podName(member), &pod))
	return &pod
}

func (r *ring) claim(t *testing.T, member int) *corev1.PersistentVolumeClaim {
	t.Helper()
	var claim corev1.PersistentVolumeClaim
	must(t, r.read(claimName(member), &claim))
	return &claim
}

// claims identifies the members' claims, by ordinal.
func (r *ring) claims(t *testing.T) []types.UID {
	t.Helper()
	uids := make([]types.UID, r.get(t).Spec.Members)
	for member := range uids {
		uids[member] = r.claim(t, member).UID
	}
	return uids
}

// checkReplaced checks that exactly these members have other claims than before.
func (r *ring) checkReplaced(t *testing.T, before []types.UID, want ...int) {
	t.Helper()
	var replaced []int
	for member, uid := range r.claims(t) {
		if uid != before[member] {
			replaced = append(replaced, member)
		}
	}
	if !slices.Equal(replaced, want) {
		t.Errorf("members %v have new claims, want %v", replaced, want)
	}
}

// membersOnWorkers lists the members whose nodes a test may take away.
func (r *ring) membersOnWorkers(t *testing.T) []int {
	t.Helper()
	var members []int
	for _, member := range r.get(t).Status.Members {
		if member.Node != controlPlane {
			members = append(members, int(member.Ordinal))
		}
	}
	return members
}

// destroy deletes the members' claims and pods, and waits until the status shows a loss.
func (r *ring) destroy(t *testing.T, members ...int) {
	t.Helper()
	var claims, pods []string
	for _, member := range members {
		claims, pods = append(claims, claimName(member)), append(pods, podName(member))
	}
	r.kubectl(t, append([]string{"delete", "pvc", "--wait=false"}, claims...)...)
	r.kubectl(t, append([]string{"delete", "pod"}, pods...)...)
	r.awaitCondition(t, v1alpha1.ConditionDegraded)
}

// stop deletes the members' pods and keeps them away, with a quota, until resume is called.
func (r *ring) stop(t *testing.T, members ...int) (resume func()) {
	t.Helper()
	r.kubectl(t, "create", "quota", podQuota, "--hard=pods=0")
	eventually(t, "the quota holds", func() error {
		var quota corev1.ResourceQuota
		if err := r.read(podQuota, &quota); err != nil || len(quota.Status.Used) > 0 {
			return err
		}
		return errors.New("it has no status")
	})
	command := []string{"delete", "pod"}
	for _, member := range members {
		command = append(command, podName(member))
	}
	r.kubectl(t, command...)
	r.awaitUnreachable(t, members...)
	return func() {
		r.kubectl(t, "delete", "quota", podQuota)
		r.awaitCondition(t, v1alpha1.ConditionReady)
	}
}

// awaitUnreachable waits until the ring serves without the members.
func (r *ring) awaitUnreachable(t *testing.T, members ...int) {
	t.Helper()
	r.await(t, fmt.Sprintf("the ring serves without members %v", members), func(s v1alpha1.RingStoreStatus) bool {
		answers := func(member int) bool { return s.Members[member].State != v1alpha1.MemberUnreachable }
		return holds(s, v1alpha1.ConditionAvailable) && holds(s, v1alpha1.ConditionDegraded) && !slices.ContainsFunc(members, answers)
	})
}
