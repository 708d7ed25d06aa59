//go:build e2e && width

package e2e

import (
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
)

// cutPower is killNode, without the wait for Kubernetes to notice. Agents notice by themselves.
func cutPower(t *testing.T, node string) {
	t.Helper()
	t.Cleanup(func() { startNode(t, node) })
	run(t, "docker", "kill", node)
}

func membersOn(status v1alpha1.RingStoreStatus, node string) (members []int) {
	for _, member := range status.Members {
		if member.Node == node {
			members = append(members, int(member.Ordinal))
		}
	}
	return members
}

// awaitHealed waits until the ring may lose another node, although these members are still away.
func (r *ring) awaitHealed(t *testing.T, members ...int) {
	t.Helper()
	r.await(t, "the ring has its tolerance again", func(s v1alpha1.RingStoreStatus) bool {
		degraded := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionDegraded)
		return s.RemainingTolerance == 1 && *s.NodeTolerance == 1 && strings.Contains(degraded.Message, "have been rebuilt on the others") &&
			!slices.ContainsFunc(members, func(member int) bool { return !strings.Contains(s.Members[member].Message, "rebuilt on other members") })
	})
}

func TestAWidthHealsWithNoSpareNode(t *testing.T) {
	r := newRing(t, "members: 5, width: 4, repair: {replaceAfter: 5s}")
	r.store.uploadFiles(t, 20e6)
	step(t, "a node is killed, the ring heals, and a second is killed", r.loseTwoNodesInTurn)
	r.awaitCondition(t, v1alpha1.ConditionReady)
}

func (r *ring) loseTwoNodesInTurn(t *testing.T) {
	members, claims, status := r.membersOnWorkers(t), r.claims(t), r.get(t).Status
	traffic := r.store.startTraffic(t, someErrors)
	killNode(t, status.Members[members[0]].Node)
	r.awaitHealed(t, members[0])
	killNode(t, status.Members[members[1]].Node)
	traffic.awaitProgress(t)
	r.store.verifyAll(t)
	r.checkReplaced(t, claims)
}

func TestAWidthSurvivesANodeWithTwoMembers(t *testing.T) {
	r := newRing(t, "members: 7, width: 4, placement: {spread: PerDisk}, storage: {size: 1Gi, members: [{ordinal: 6, size: 2Gi}]}")
	r.store.uploadFiles(t, 20e6)
	status := r.awaitCondition(t, v1alpha1.ConditionReady)
	if size := r.claim(t, 6).Spec.Resources.Requests.Storage(); size.String() != "2Gi" || status.CapacityBytes < 7900<<20 || *status.NodeTolerance != 1 {
		t.Errorf("member 6 has %s of %d bytes, and %d nodes may be lost", size, status.CapacityBytes, *status.NodeTolerance)
	}
	nodes := nodeNames(t)
	at := slices.IndexFunc(nodes, func(node string) bool { return node != controlPlane && len(membersOn(status, node)) == 2 })
	if at < 0 {
		t.Fatalf("no worker has two members: %+v", status.Members)
	}
	node, members := nodes[at], membersOn(status, nodes[at])

	step(t, "a drain takes both", func(t *testing.T) {
		traffic := r.store.startTraffic(t, noErrors)
		t.Cleanup(func() { r.kubectl(t, "uncordon", node) })
		must(t, drain(node, patience.String()))
		traffic.awaitProgress(t)
	})
	r.awaitCondition(t, v1alpha1.ConditionReady)
	step(t, "the others make up for both", func(t *testing.T) {
		traffic := r.store.startTraffic(t, someErrors)
		cutPower(t, node)
		r.awaitUnreachable(t, members...)
		r.edit(t, "repair: {replaceAfter: 15s}")
		r.awaitHealed(t, members...)
		traffic.awaitProgress(t)
	})
}
