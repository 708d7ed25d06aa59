//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestNodesGoAway(t *testing.T) {
	r := newRing(t, "")
	r.store.uploadFiles(t, 20e6)
	step(t, "a drain passes on a whole ring and waits on a degraded one", r.drainTwoNodes)
	step(t, "with two nodes paused a drain evicts no survivor", r.pauseTwoNodes)
	if *long {
		step(t, "each worker is drained and deleted and comes back empty", r.rotateNodes)
	}
	step(t, "a node that is back before the deadline causes no rebuild", r.rebootNode)
	step(t, "a dead node is replaced although the operator is killed half-way", r.loseNode)
}

func drain(node, timeout string) error {
	_, err := output("kubectl", "drain", node, "--force", "--ignore-daemonsets", "--delete-emptydir-data", "--timeout="+timeout)
	return err
}

func (r *ring) drainTwoNodes(t *testing.T) {
	members := r.membersOnWorkers(t)
	first, second := r.pod(t, members[0]), r.pod(t, members[1])
	t.Cleanup(func() { r.kubectl(t, "uncordon", first.Spec.NodeName, second.Spec.NodeName) })
	history, claims, traffic := r.record(t), r.claims(t), r.store.startTraffic(t, noErrors)

	must(t, drain(first.Spec.NodeName, patience.String()))
	if err := drain(second.Spec.NodeName, "8s"); err == nil || !strings.Contains(err.Error(), "disruption budget") {
		t.Fatalf("the second drain ended with %v, want it held by the disruption budget", err)
	}
	r.awaitUnreachable(t, members[0])
	traffic.awaitProgress(t)

	r.kubectl(t, "uncordon", first.Spec.NodeName)
	must(t, drain(second.Spec.NodeName, patience.String()))
	r.awaitUnreachable(t, members[1])
	r.kubectl(t, "uncordon", second.Spec.NodeName)
	r.awaitCondition(t, v1alpha1.ConditionReady)

	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
	history.checkAlwaysAvailable(t)
}

func (r *ring) pauseTwoNodes(t *testing.T) {
	members, claims := r.membersOnWorkers(t), r.claims(t)
	first, second, survivor := r.pod(t, members[0]), r.pod(t, members[1]), r.pod(t, members[2])
	t.Cleanup(func() { r.kubectl(t, "uncordon", survivor.Spec.NodeName) })

	resumeFirst := pauseNode(t, first.Spec.NodeName)
	r.awaitUnreachable(t, members[0])
	eventually(t, "the member that is down holds up no drain", func() error {
		return kube.SubResource("eviction").Create(t.Context(), first, &policyv1.Eviction{DeleteOptions: &metav1.DeleteOptions{DryRun: []string{metav1.DryRunAll}}})
	})

	resumeSecond := pauseNode(t, second.Spec.NodeName)
	r.kubectl(t, "wait", "--for=condition=Ready=false", "pod/"+survivor.Name, "--timeout="+patience.String())
	if err := drain(survivor.Spec.NodeName, "6s"); err == nil || !strings.Contains(err.Error(), "disruption budget") {
		t.Errorf("the drain ended with %v, want it held by the disruption budget", err)
	}
	if now := r.pod(t, members[2]); now.UID != survivor.UID || now.DeletionTimestamp != nil {
		t.Error("the survivor was evicted")
	}

	resumeFirst()
	resumeSecond()
	r.awaitCondition(t, v1alpha1.ConditionReady)
	r.checkReplaced(t, claims)
}

// rotateNodes does what a managed upgrade does. Only the disruption budget paces it.
func (r *ring) rotateNodes(t *testing.T) {
	r.edit(t, "repair: {deletedNodeGrace: 8s}")
	r.awaitCondition(t, v1alpha1.ConditionReady)
	history, traffic, turns := r.record(t), r.store.startTraffic(t, noErrors), 0
	for _, node := range nodeNames(t) {
		member := slices.IndexFunc(r.get(t).Status.Members, func(m v1alpha1.MemberStatus) bool { return m.Node == node })
		if node == controlPlane || member < 0 {
			continue
		}
		old := r.claim(t, member).UID
		replaced := func() error {
			var claim corev1.PersistentVolumeClaim
			if err := r.read(claimName(member), &claim); err != nil || claim.UID != old {
				return err
			}
			return fmt.Errorf("the status is %s", summary(r.get(t).Status))
		}
		must(t, drain(node, patience.String()))
		start := stopKubelet(t, node)
		run(t, "kubectl", "delete", "node", node)
		run(t, "docker", "exec", node, "rm", "-rf", "/var/local-path-provisioner")
		// Every other node is back before its member is replaced, with an empty folder for a volume.
		if turns++; turns%2 == 0 {
			eventually(t, "the member has a new claim", replaced)
		}
		start()
		t.Cleanup(func() { must(t, replaced()) })
	}
	if turns < 3 {
		t.Fatalf("only %d nodes were rotated", turns)
	}
	r.await(t, "the old volumes are released", func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionReady) && len(s.RetainedVolumes) == 0
	})
	traffic.awaitProgress(t)
	history.checkAlwaysAvailable(t)
}

func (r *ring) rebootNode(t *testing.T) {
	member := r.membersOnWorkers(t)[0]
	node := r.pod(t, member).Spec.NodeName
	history, claims, traffic := r.record(t), r.claims(t), r.store.startTraffic(t, someErrors)

	killNode(t, node)
	r.awaitUnreachable(t, member)
	traffic.awaitProgress(t)
	startNode(t, node)
	r.awaitCondition(t, v1alpha1.ConditionReady)

	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
}

func (r *ring) loseNode(t *testing.T) {
	r.edit(t, "repair: {replaceAfter: 5s}")
	member := r.membersOnWorkers(t)[1]
	node, oldVolume := r.pod(t, member).Spec.NodeName, r.claim(t, member).Spec.VolumeName
	r.record(t)
	claims, traffic := r.claims(t), r.store.startTraffic(t, someErrors)

	// A finalizer holds the replacement at its point of no return, so that the kill lands there.
	release := r.holdClaim(t, member)
	killNode(t, node)
	eventually(t, "the operator has deleted the claim", func() error {
		if r.claim(t, member).DeletionTimestamp == nil {
			return fmt.Errorf("the status is %s", summary(r.get(t).Status))
		}
		return nil
	})
	if policy := persistentVolume(t, oldVolume).Spec.PersistentVolumeReclaimPolicy; policy != corev1.PersistentVolumeReclaimRetain {
		t.Errorf("the old volume has the reclaim policy %s before the ring is whole", policy)
	}
	killOperator(t)
	release()
	traffic.awaitProgress(t)

	status := r.awaitCondition(t, v1alpha1.ConditionReady)
	r.checkReplaced(t, claims, member)
	if status.Members[member].Node == node || status.LastRepair == nil || int(status.LastRepair.Member) != member {
		t.Fatalf("member %d is on %s after the repair %+v", member, status.Members[member].Node, status.LastRepair)
	}
	r.store.verifyAll(t)

	step(t, "when the node is back its old volume stays out and is reclaimed", func(t *testing.T) {
		history, claims := r.record(t), r.claims(t)
		startNode(t, node)
		r.kubectl(t, "wait", "--for=delete", "pv/"+oldVolume, "--timeout="+patience.String())
		traffic.awaitProgress(t)
		r.awaitCondition(t, v1alpha1.ConditionReady)
		r.checkReplaced(t, claims)
		history.checkNoRebuild(t)
	})
}

// holdClaim keeps a member's claim from going until release is called or the test ends.
func (r *ring) holdClaim(t *testing.T, member int) (release func()) {
	t.Helper()
	const finalizer = `["e2e.ringstore.io/hold"]`
	patch := func(field string) {
		r.kubectl(t, "patch", "pvc", claimName(member), "-p", `{"metadata": {"`+field+`": `+finalizer+`}}`)
	}
	patch("finalizers")
	release = sync.OnceFunc(func() { patch("$deleteFromPrimitiveList/finalizers") })
	t.Cleanup(release)
	return release
}
