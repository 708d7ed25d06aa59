package controllers_test

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// evictable asks the API server, in a dry run. It has a client wait while the budget's status is stale.
func (c *cluster) evictable(ordinal int) bool {
	c.Helper()
	ctx, cancel := context.WithTimeout(c.Context(), time.Second)
	defer cancel()
	eviction := &policyv1.Eviction{DeleteOptions: &metav1.DeleteOptions{DryRun: []string{metav1.DryRunAll}}}
	err := admin.SubResource("eviction").Create(ctx, c.pod(ordinal), eviction)
	if !apierrors.IsTooManyRequests(err) && ctx.Err() == nil {
		c.must(err)
	}
	return err == nil
}

// deleteNode also does the work of Kubernetes' collector of pods.
func (c *cluster) deleteNode(ordinal int) {
	c.must(admin.Delete(c.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: c.pod(ordinal).Spec.NodeName}}))
	c.eventually("the scheduler knows", func() bool {
		return apierrors.IsNotFound(informed.Get(c.Context(), client.ObjectKey{Name: c.pod(ordinal).Spec.NodeName}, &corev1.Node{}))
	})
	c.deletePod(ordinal, client.GracePeriodSeconds(0))
}

func (c *cluster) nodeOf(ordinal int) int {
	name := c.pod(ordinal).Spec.NodeName
	return int(name[len(name)-1] - '0')
}

// deadline is the time at which status says that the operator steps in.
func (c *cluster) deadline() string {
	c.Helper()
	c.awaitUnready("steps in at")
	return regexp.MustCompile(`steps in at \S+`).FindString(meta.FindStatusCondition(c.ring().Status.Conditions, v1alpha1.ConditionReady).Message)
}

func TestOnlyMembersThatTheRingCanSpareAreEvicted(t *testing.T) {
	c := readyCluster(t, 4)
	c.eventually("a member of a whole ring may go", func() bool { return c.evictable(0) })

	c.killNode(1, 0)
	c.eventually("a member that is down may go, and no other", func() bool { return c.budget() == 0 && c.evictable(1) && !c.evictable(0) })

	c.killNode(2, 0)
	c.await(v1alpha1.ConditionAvailable, metav1.ConditionFalse, "QuorumLost")
	c.frozen(func() {
		survivor := c.pod(0)
		survivor.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionFalse}}
		c.must(admin.Status().Patch(c.Context(), survivor, client.Merge))
		for member := range 4 {
			if c.evictable(member) {
				t.Errorf("with no quorum, member %d may be evicted", member)
			}
		}
	})
}

func TestAutoscalersAreKeptFromNodesWithLocalVolumes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4)
	c.startOperator(oldDefaults)
	c.apply(demo, func(s *spec) { s.PodAnnotations = map[string]string{"karpenter.sh/do-not-disrupt": "false"} })
	c.apply("zonal", zonal)
	c.awaitReady()
	c.eventually("the other ring is ready", func() bool {
		return shows(get[v1alpha1.RingStore](c, "zonal").Status.Conditions, 1, v1alpha1.ConditionReady, metav1.ConditionTrue, "")
	})
	if got := c.pod(0).Annotations; got["cluster-autoscaler.kubernetes.io/safe-to-evict"] != "false" || got["karpenter.sh/do-not-disrupt"] != "false" {
		t.Errorf("a pod on a local volume has %v, want the operator's word and the admin's", got)
	}
	for key := range children.KeepNode() {
		if metav1.HasAnnotation(get[corev1.Pod](c, "zonal-0").ObjectMeta, key) {
			t.Errorf("a pod whose volume can follow it has %s", key)
		}
	}
}

func TestADeletedNodeHasItsOwnClockWhichOutlivesTheOperator(t *testing.T) {
	c := readyCluster(t, 5, func(s *spec) { s.Repair.DeletedNodeGrace = &metav1.Duration{Duration: 9 * time.Minute} })
	old, node := c.claim(2), c.nodeOf(2)
	c.deleteNode(2)
	c.awaitUnready("its node has been deleted")
	before := c.deadline()
	c.awaitPass()
	c.operator.stop()
	time.Sleep(2 * time.Second) // A clock that started again would show another second.
	c.startOperator(oldDefaults)
	if c.awaitPass(); c.deadline() != before {
		t.Errorf("it was %q, and is now %q", before, c.deadline())
	}

	c.addNode(node)
	c.awaitReady()
	c.requireClaims(old)

	c.editSpec(func(s *spec) { s.Repair.DeletedNodeGrace = nil })
	c.deleteNode(2)
	c.awaitUnready("(spec.repair.deletedNodeGrace)")
	c.editSpec(func(s *spec) { s.Repair.DeletedNodeGrace = &metav1.Duration{Duration: time.Second} })
	c.awaitNewClaim(2, old)
}

func TestAZoneThatCannotTakeThePodIsLeft(t *testing.T) {
	c := readyCluster(t, 5, zonal)
	old, zone := c.claim(2), c.pod(2).Spec.NodeName
	c.addNode(5, func(node *corev1.Node) { node.Labels[corev1.LabelTopologyZone], node.Spec.Unschedulable = zone, true })
	c.killNode(2, 0)
	c.deletePod(2, client.GracePeriodSeconds(0))
	c.awaitUnready("no node that can mount its volume can take its pod. Unless it recovers")
	c.awaitUnready("no node is free")
	c.requireClaims(old)
	c.editSpec(impatient)
	c.awaitNewClaim(2, old)
}

func TestASettingThatOnlyAnotherNodeMeetsCostsNoVolume(t *testing.T) {
	c := readyCluster(t, 4, impatient)
	claims := c.claimUIDs()
	c.addNode(4, func(node *corev1.Node) { node.Labels["pool"] = "other" })
	c.editSpec(func(s *spec) { s.Placement.NodeSelector["pool"] = "other" })
	c.awaitUnready("It has never run with these settings")
	time.Sleep(2 * time.Second) // for replaceAfter to pass
	c.awaitPass()
	c.editSpec(func(s *spec) { delete(s.Placement.NodeSelector, "pool") })
	c.awaitReady()
	if !maps.Equal(claims, c.claimUIDs()) {
		t.Error("a claim was replaced")
	}
}

func TestANodeWithoutFreeMemoryIsNoRoom(t *testing.T) {
	c := readyCluster(t, 4)
	old := c.claim(2)
	c.addNode(4, func(node *corev1.Node) {
		node.Status.Allocatable = corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("256Mi")}
	})
	tenant := c.pod(0)
	tenant.ObjectMeta, tenant.Spec.NodeName = c.meta("tenant"), c.nodeName(4)
	c.must(admin.Create(c.Context(), tenant))
	c.killNode(2, time.Hour)
	c.awaitUnready("No node can take it")
	c.requireClaims(old)
	c.must(admin.Delete(c.Context(), tenant))
	c.awaitNewClaim(2, old)
}

func TestAPodIsFreedOnlyOnceItsAgentHasClosedTheVolume(t *testing.T) {
	c := readyCluster(t, 5, portable)
	claims, pod := c.claimUIDs(), c.pod(2)
	c.script(func(r *scriptedRing) { r.holdClose = true })
	c.frozen(func() { c.zombies[pod.Spec.NodeName] = true })
	c.killNode(2, time.Hour)
	c.eventually("the pod is not ready", func() bool { return !isReady(c.pod(2)) })
	c.deletePod(2) // as Kubernetes does after five minutes

	c.awaitUnready("has yet to close the volume")
	if c.awaitPass(); c.pod(2).UID != pod.UID {
		t.Fatal("the pod was freed with its volume open")
	}
	c.script(func(r *scriptedRing) { r.holdClose = false })
	c.awaitReady()
	if c.pod(2).Spec.NodeName == pod.Spec.NodeName || !maps.Equal(claims, c.claimUIDs()) {
		t.Error("the member did not move with its volume")
	}
}

func TestANodeThatIsOutOfServiceIsLeftAtOnce(t *testing.T) {
	c := readyCluster(t, 5, portable)
	node := c.killNode(2, 0)
	c.awaitUnready("spec.repair.replaceAfter")
	edit(c, node, func(node *corev1.Node) {
		node.Spec.Taints = []corev1.Taint{{Key: corev1.TaintNodeOutOfService, Effect: corev1.TaintEffectNoExecute}}
	})
	c.awaitEvent("PodFreed")
	c.awaitReady()
}

func TestABudgetThatChangesUnderTheOperatorIsWrittenInTheSamePass(t *testing.T) {
	c := readyCluster(t, 4)
	ofBudget := func(line string) bool { return strings.Contains(line, "/poddisruptionbudgets/") }
	c.operator.with(func() {
		c.operator.writes = nil
		c.operator.beforeWrite = func(line string) {
			if ofBudget(line) {
				c.operator.beforeWrite = nil
				patch := client.RawPatch("application/merge-patch+json", []byte(`{"metadata": {"annotations": {"test/changed": "yes"}}}`))
				if err := admin.Patch(c.Context(), &policyv1.PodDisruptionBudget{ObjectMeta: c.meta(demo)}, patch); err != nil {
					t.Error(err)
				}
			}
		}
	})
	c.killNode(1, 0)
	c.eventually("the budget is spent", func() bool { return c.budget() == 0 })
	c.awaitPass()
	c.operator.with(func() {
		if writes := c.operator.writes; !ofBudget(writes[slices.IndexFunc(writes, ofBudget)+1]) {
			t.Errorf("the pass went on with the old budget: %q", writes)
		}
	})
}
