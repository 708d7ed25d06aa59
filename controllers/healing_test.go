package controllers_test

import (
	"maps"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/health"
)

func (c *cluster) requireClaims(claims ...*corev1.PersistentVolumeClaim) {
	c.Helper()
	for _, claim := range claims {
		if now := get[corev1.PersistentVolumeClaim](c, claim.Name); now == nil || now.UID != claim.UID || now.DeletionTimestamp != nil {
			c.Fatalf("%s was deleted\n%s", claim.Name, c.describe())
		}
	}
}

func (c *cluster) deletePod(ordinal int, options ...client.DeleteOption) {
	c.must(client.IgnoreNotFound(admin.Delete(c.Context(), &corev1.Pod{ObjectMeta: c.meta(children.PodName(demo, ordinal))}, options...)))
}

// runsOffClaim says that a member is running on another claim than old.
func (c *cluster) runsOffClaim(ordinal int, old *corev1.PersistentVolumeClaim) bool {
	claim := c.claim(ordinal)
	return claim != nil && claim.UID != old.UID && isReady(c.pod(ordinal))
}

// awaitRestartUnaided stands in for the operator where the StatefulSet loses its race.
func (c *cluster) awaitRestartUnaided(ordinal int, old *corev1.PersistentVolumeClaim) {
	c.eventually("the member runs on a new claim", func() bool {
		if c.claim(ordinal) == nil {
			c.deletePod(ordinal)
		}
		return c.runsOffClaim(ordinal, old)
	})
}

func TestOnlyALostClaimIsARepair(t *testing.T) {
	c := readyCluster(t, 4)
	seen := c.history(func() {
		c.frozen(func() {
			c.deletePod(1)
			c.awaitUnready("")
		})
	})
	if !ever(seen, v1alpha1.ConditionDegraded) || ever(seen, v1alpha1.ConditionRepairing) {
		t.Errorf("deleting a pod went through %+v", seen)
	}

	seen = c.history(func() {
		c.must(admin.Delete(c.Context(), c.claim(1)))
		c.deletePod(1)
	})
	if !ever(seen, v1alpha1.ConditionDegraded) || !ever(seen, v1alpha1.ConditionRepairing) {
		t.Errorf("deleting a pod and its claim went through %+v", seen)
	}
}

func TestARepairThatTheOperatorMissedIsStillShown(t *testing.T) {
	c := readyCluster(t, 4)
	c.operator.stop()
	old := c.claim(1)
	c.must(admin.Delete(c.Context(), old))
	c.deletePod(1)
	c.awaitRestartUnaided(1, old)
	if seen := c.history(func() { c.startOperator(oldDefaults) }); !ever(seen, v1alpha1.ConditionRepairing) {
		t.Errorf("went through %+v", seen)
	}
}

func TestADeadNodeIsReplacedWhereverTheOperatorIsKilled(t *testing.T) {
	t.Parallel()
	for _, write := range []string{"PUT persistentvolumes", "DELETE persistentvolumeclaims", "DELETE pods"} {
		t.Run("after "+write, func(t *testing.T) {
			c := readyCluster(t, 5)
			old := c.claim(2)
			c.script(func(r *scriptedRing) { r.holdRepair = true })
			c.operator.with(func() { c.operator.dieAfter = write })
			c.killNode(2, time.Hour)
			c.eventually("the operator is killed", c.operator.died)
			c.operator.stop()
			c.startOperator(oldDefaults)

			c.eventually("the replacement is being rebuilt", func() bool { return c.runsOffClaim(2, old) })
			c.await(v1alpha1.ConditionRepairing, metav1.ConditionTrue, "member 2")
			if volume := c.volume(old); volume == nil || volume.Spec.PersistentVolumeReclaimPolicy != corev1.PersistentVolumeReclaimRetain || c.budget() != 0 {
				t.Fatalf("during the rebuild, the budget is %d and the old volume is %v", c.budget(), volume)
			}
			c.script(func(r *scriptedRing) { r.holdRepair = false })
			c.awaitNewClaim(2, old)
			c.eventually("the old volume is reclaimed", func() bool { return c.volume(old) == nil })
		})
	}
}

func TestADeadNodeWaitsForTheDeadlineAndForRoom(t *testing.T) {
	c := readyCluster(t, 4)
	old := c.claim(2)
	node := c.killNode(2, time.Minute)
	c.awaitUnready("spec.repair.replaceAfter")
	c.setNode(node, corev1.ConditionTrue, 0)
	c.awaitReady()

	c.killNode(2, time.Hour)
	c.awaitUnready("No node can take it")
	c.editSpec(func(s *spec) { s.Repair.Paused = true })
	c.awaitUnready("spec.repair.paused")
	c.addNode(4)
	c.requireClaims(old)
	c.editSpec(func(s *spec) { s.Repair.Paused = false })
	c.awaitNewClaim(2, old)
	c.awaitEvent("MemberReplaced")
}

func TestAVolumeOnADeletedNodeIsReplaced(t *testing.T) {
	c := readyCluster(t, 5, func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Second} })
	old, pod := c.claim(2), c.pod(2)
	c.must(admin.Delete(c.Context(), &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: pod.Spec.NodeName}}))
	c.deletePod(2, client.GracePeriodSeconds(0))
	c.awaitNewClaim(2, old)
}

func TestAClaimThatHasLostItsVolumeIsReplaced(t *testing.T) {
	c := readyCluster(t, 4, portable)
	old := c.claim(2)
	c.frozen(func() {
		lost, volume := old.DeepCopy(), c.volume(old)
		lost.Status.Phase = corev1.ClaimLost
		c.must(admin.Status().Patch(c.Context(), lost, client.MergeFrom(old)))
		volume.Finalizers = nil
		c.must(admin.Update(c.Context(), volume), admin.Delete(c.Context(), volume))
		c.eventually("the scheduler knows", func() bool {
			return informed.Get(c.Context(), c.key(old.Name), lost) == nil && lost.Status.Phase == corev1.ClaimLost
		})
	})
	c.deletePod(2)
	c.awaitUnready("its claim has lost its volume. Unless it recovers")
	c.requireClaims(old)
	c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{} })
	c.awaitNewClaim(2, old)
}

func TestAVolumeThatCanMoveIsReused(t *testing.T) {
	c := readyCluster(t, 5, portable)
	claims := c.claimUIDs()
	seen := c.history(func() { c.killNode(2, time.Hour) })
	if ever(seen, v1alpha1.ConditionRepairing) || !maps.Equal(claims, c.claimUIDs()) {
		t.Errorf("the volume was not reused: %+v", seen)
	}
}

func TestTwoDeadNodesAreReplacedOnlyIfTheCodeAllows(t *testing.T) {
	t.Parallel()
	t.Run("MDS survives them", func(t *testing.T) {
		c := readyCluster(t, 8, mds614)
		first, second := c.claim(1), c.claim(4)
		c.script(func(r *scriptedRing) { r.holdRepair = true })
		c.frozen(func() {
			c.killNode(1, time.Hour)
			c.killNode(4, time.Hour)
		})
		c.awaitUnready("has been rebuilt")
		if uids := c.claimUIDs(); uids[first.Name] != first.UID && uids[second.Name] != second.UID {
			t.Fatal("both were replaced at once")
		}
		c.script(func(r *scriptedRing) { r.holdRepair = false })
		c.awaitNewClaim(1, first)
		c.awaitNewClaim(4, second)
	})
	t.Run("ED does not", func(t *testing.T) {
		c := readyCluster(t, 6)
		first, second := c.claim(1), c.claim(2)
		nodes := []string{c.killNode(1, 0), c.killNode(2, 0)}
		c.await(v1alpha1.ConditionAvailable, metav1.ConditionFalse, "QuorumLost")
		for _, node := range nodes {
			c.setNode(node, corev1.ConditionUnknown, time.Hour)
		}
		c.awaitUnready("not safe")
		c.await(v1alpha1.ConditionDataLoss, metav1.ConditionFalse, "")
		c.requireClaims(first, second)
	})
}

func TestAFailingVolumeIsReplaced(t *testing.T) {
	c := readyCluster(t, 4)
	old := c.claim(0)
	c.script(func(r *scriptedRing) { r.failing[volumeName(old)] = true })
	c.await(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "input/output error")
	c.requireClaims(old)
	c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Second} })
	c.awaitNewClaim(0, old)
}

func TestASickDiskIsReplaced(t *testing.T) {
	c := readyCluster(t, 4)
	for member, disk := range []health.DiskState{health.DiskSlow, health.DiskHung} {
		c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Hour} })
		c.awaitReady()
		old := c.claim(member)
		c.script(func(r *scriptedRing) { r.disks[volumeName(old)] = disk })
		c.awaitUnready("Unless it recovers")
		if state := c.ring().Status.Members[member].State; string(state) != string(disk) {
			t.Errorf("a member with a disk that is %s is shown as %s", disk, state)
		}
		c.requireClaims(old)
		c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Second} })
		c.awaitNewClaim(member, old)
	}
}

func TestARequestIsCarriedOutOnceAndOnlyWhenSafe(t *testing.T) {
	c := readyCluster(t, 4)
	requested := func() bool { return c.ring().Annotations[v1alpha1.ReplaceAnnotation] != "" }
	c.requestReplacement("7")
	c.awaitEvent("BadRequest")
	c.eventually("the bad request is removed", func() bool { return !requested() })

	old, node := c.claim(3), c.killNode(0, 0)
	c.awaitUnready("unreachable")
	c.requestReplacement("3")
	c.awaitUnready("not safe")
	c.requireClaims(old)

	c.operator.with(func() { c.operator.dieAfter = "DELETE pods" })
	c.setNode(node, corev1.ConditionTrue, 0)
	c.eventually("the operator is killed", c.operator.died)
	c.operator.stop()
	c.awaitRestartUnaided(3, old)
	replacement := c.claim(3)
	c.startOperator(oldDefaults)
	c.eventually("the request is removed", func() bool { return !requested() })
	c.awaitNewClaim(3, old)
	c.requireClaims(replacement)
}

// kubectl ringstore replace refuses a second member on the word of either.
func TestARequestStaysUntilTheStatusShowsTheReplacement(t *testing.T) {
	c := readyCluster(t, 4)
	c.script(func(r *scriptedRing) { r.holdRepair = true })
	for ring := range c.versionsAfter(func() { c.requestReplacement("1") }) {
		if ring.Annotations[v1alpha1.ReplaceAnnotation] != "" {
			continue
		}
		if state := ring.Status.Members[1].State; state != v1alpha1.MemberRebuilding {
			t.Errorf("the request went while the member was shown as %s", state)
		}
		return
	}
	t.Fatalf("the request was never removed\n%s", c.describe())
}

func TestDeletingEveryClaimByMistakeLosesNothing(t *testing.T) {
	c := readyCluster(t, 4)
	old := []*corev1.PersistentVolumeClaim{c.claim(0), c.claim(1), c.claim(2), c.claim(3)}
	c.must(admin.DeleteAllOf(c.Context(), &corev1.PersistentVolumeClaim{}, client.InNamespace(c.namespace)))
	for i, claim := range old {
		c.awaitNewClaim(i, claim)
	}
}
