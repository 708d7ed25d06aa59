package controllers_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

func (c *cluster) failMounts(claim *corev1.PersistentVolumeClaim, volume, cause string) {
	c.frozen(func() {
		c.mountFailures[volumeName(claim)] = fmt.Sprintf("MountVolume.SetUp failed for volume %q : %s", volume, cause)
	})
}

func TestAVolumeThatCannotBeMountedIsReplacedButNotForASecret(t *testing.T) {
	c := readyCluster(t, 4, impatient)
	old := c.claim(1)
	c.failMounts(old, "tls", "secret not found")
	c.deletePod(1)
	c.awaitUnready("secret not found")
	time.Sleep(2 * time.Second) // for replaceAfter to pass
	c.awaitPass()
	c.requireClaims(old)

	node := c.killNode(3, 0)
	c.failMounts(old, volumeName(old), "bad superblock")
	c.awaitUnready("its volume cannot be mounted. Replacing it is not safe")
	if message := c.ring().Status.Members[1].Message; !strings.Contains(message, "bad superblock") {
		t.Errorf("the member has the message %q", message)
	}
	c.requireClaims(old)
	c.setNode(node, corev1.ConditionTrue, 0)
	c.awaitNewClaim(1, old)
}

func TestAPodOnANodeThatCannotMountItsVolumeIsScheduledAgain(t *testing.T) {
	c := readyCluster(t, 4)
	c.addNode(4)
	claim, pod := c.claim(1), c.pod(1)
	c.frozen(func() {
		c.must(admin.Delete(c.Context(), pod, client.GracePeriodSeconds(0)))
		stray := &corev1.Pod{ObjectMeta: c.meta(pod.Name), Spec: pod.Spec}
		stray.Labels, stray.Annotations, stray.OwnerReferences, stray.Spec.NodeName = pod.Labels, pod.Annotations, pod.OwnerReferences, c.nodeName(4)
		c.must(admin.Create(c.Context(), stray))
	})
	c.awaitEvent("PodRestarted")
	c.awaitReady()
	c.requireClaims(claim)
}

func (c *cluster) trySize(size string) error {
	patch := client.RawPatch("application/merge-patch+json", fmt.Appendf(nil, `{"spec": {"storage": {"size": %q}}}`, size))
	return admin.Patch(c.Context(), c.ring(), patch)
}

func (c *cluster) requireLeastSize(least string, refused string) {
	c.Helper()
	if err := c.trySize(refused); err == nil || !strings.Contains(err.Error(), "volumes cannot shrink: use "+least+" or more") {
		c.Fatalf("the size %s gave %v", refused, err)
	}
	c.must(c.trySize(least))
}

func TestAMistypedSizeIsTakenBack(t *testing.T) {
	t.Parallel()
	t.Run("with a new claim that waits for it", func(t *testing.T) {
		c := readyCluster(t, 4)
		c.must(c.trySize("10Ti"))
		c.awaitUnready("ExpansionRefused")
		c.eventually("the pods have the size", func() bool {
			return !shows(c.ring().Status.Conditions, 2, v1alpha1.ConditionProgressing, metav1.ConditionTrue, "")
		})
		old, node := c.claim(1), c.pod(1).Spec.NodeName
		edit(c, node, func(node *corev1.Node) { node.Labels[refusingLabel] = "true" })
		c.requestReplacement("1")
		c.eventually("the new claim asks for it", func() bool {
			claim := c.claim(1)
			return claim != nil && claim.Spec.Resources.Requests.Storage().String() == "10Ti"
		})
		// Once the size fits, the old volume would be given up for its disk.
		c.editSpec(func(s *spec) { s.Repair.Paused = true })

		c.requireLeastSize("1Gi", "1023Mi")
		c.eventually("another asks for the old size", func() bool {
			claim := c.claim(1)
			return claim != nil && claim.Spec.Resources.Requests.Storage().String() == "1Gi"
		})
		edit(c, node, func(node *corev1.Node) { delete(node.Labels, refusingLabel) })
		c.awaitNewClaim(1, old)
	})
	t.Run("with an expansion that cannot succeed", func(t *testing.T) {
		c := readyCluster(t, 4, portable)
		claims := c.claimUIDs()
		c.must(c.trySize("2Gi"))
		c.awaitReady()
		c.must(c.trySize("10Ti"))
		c.await(v1alpha1.ConditionReady, metav1.ConditionFalse, "is growing from 2Gi to 10Ti")
		c.requireLeastSize("2Gi", "1Gi")
		c.awaitReady()
		if request := c.claim(0).Spec.Resources.Requests.Storage(); request.Value() != 2<<30+1 || !maps.Equal(claims, c.claimUIDs()) {
			t.Errorf("a claim was replaced, or still asks for %v", request)
		}
	})
}

func (c *cluster) addStaticVolume(node int) {
	size := corev1.ResourceList{corev1.ResourceStorage: resource.MustParse("1Gi")}
	c.must(admin.Create(c.Context(), c.newVolume(fmt.Sprint(c.nodeName(node), "-", time.Now().UnixNano()), staticClass, c.nodeName(node), size)))
}

func TestAStaticVolumeIsGivenUpForItsDiskOnlyOnRequest(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 4)
	for node := range 4 {
		c.addStaticVolume(node)
	}
	c.startOperator(oldDefaults)
	c.apply(demo, static)
	c.awaitReady()
	old, node := c.claim(1), c.nodeOf(1)

	c.must(admin.Delete(c.Context(), old))
	c.awaitUnready("its new claim finds no volume, while its old volume " + volumeName(old) + " is retained")
	other := c.killNode(3, 0)
	c.awaitUnready("Giving that up is not safe")
	c.requestReplacement("1")
	c.awaitUnready("its replacement was requested. Replacing it is not safe")
	if volume := c.volume(old); volume == nil || volume.Spec.PersistentVolumeReclaimPolicy != corev1.PersistentVolumeReclaimRetain {
		t.Fatalf("the old volume is %v", volume)
	}

	c.setNode(other, corev1.ConditionTrue, 0)
	c.eventually("the old volume is reclaimed", func() bool { return c.volume(old) == nil })
	c.addStaticVolume(node)
	c.awaitNewClaim(1, old)

	old = c.claim(1)
	c.requestReplacement("1")
	c.eventually("one request is enough", func() bool { return c.volume(old) == nil })
}

func (c *cluster) awaitVolume(ordinal int, old *corev1.PersistentVolumeClaim) {
	c.Helper()
	c.eventually("the member is on its old volume", func() bool {
		claim := c.claim(ordinal)
		return claim != nil && claim.UID != old.UID && claim.Spec.VolumeName == volumeName(old)
	})
	c.awaitReady()
	c.eventually("that has its own policy again", func() bool {
		return c.volume(old).Spec.PersistentVolumeReclaimPolicy == corev1.PersistentVolumeReclaimDelete
	})
}

func TestTheOldVolumeReturnsIfItsReplacementFindsNoNode(t *testing.T) {
	c := readyCluster(t, 4)
	c.addNode(4, func(node *corev1.Node) { node.Labels[refusingLabel] = "true" })
	old, node := c.claim(2), c.killNode(2, time.Hour)
	c.awaitUnready("no node is free")
	if got := c.ring().Status.RetainedVolumes; len(got) != 1 || got[0] != (v1alpha1.RetainedVolume{Member: 2, Name: volumeName(old)}) {
		t.Errorf("status has the retained volumes %v", got)
	}

	// Frozen, the scheduler does not get to the node first.
	bringBack := func() {
		c.frozen(func() {
			c.setNode(node, corev1.ConditionTrue, 0)
			c.eventually("the volume is reserved", func() bool {
				var volume corev1.PersistentVolume
				return informed.Get(c.Context(), client.ObjectKey{Name: volumeName(old)}, &volume) == nil && volume.Spec.ClaimRef.UID == ""
			})
		})
	}
	c.failMounts(old, "tls", "secret not found")
	bringBack()
	c.awaitUnready("secret not found")

	// The node drops out again before the member is whole.
	c.killNode(2, time.Hour)
	c.awaitUnready("no node is free")
	c.frozen(func() { clear(c.mountFailures) })
	bringBack()
	c.awaitVolume(2, old)
}

func TestARetiredVolumeIsTakenBackWhereverTheOperatorIsKilled(t *testing.T) {
	t.Parallel()
	for _, write := range []string{"PUT persistentvolumes", "DELETE persistentvolumeclaims"} {
		t.Run("after "+write, func(t *testing.T) {
			c := readyCluster(t, 5)
			c.annotate(v1alpha1.TakeBackAnnotation, "2/"+volumeName(c.claim(1)))
			c.awaitEvent("BadRequest")
			c.script(func(r *scriptedRing) { r.holdRepair = true })
			old, node := c.claim(2), c.killNode(2, time.Hour)
			c.eventually("the ring has retired the volume", func() (retired bool) {
				c.script(func(r *scriptedRing) { retired = r.retired[volumeName(old)] })
				return retired
			})
			present := c.claim(2)
			c.annotate(v1alpha1.TakeBackAnnotation, "2/"+volumeName(old))
			c.awaitUnready("bring its node back")
			c.requireClaims(present)

			c.operator.with(func() { c.operator.dieAfter = write })
			edit(c, node, func(node *corev1.Node) { node.Labels[refusingLabel] = "true" })
			c.setNode(node, corev1.ConditionTrue, 0)
			c.eventually("the operator is killed", c.operator.died)
			c.operator.stop()
			c.startOperator(oldDefaults)
			c.eventually("the request is met", func() bool { return c.ring().Annotations[v1alpha1.TakeBackAnnotation] == "" })
			if c.volume(present) == nil {
				t.Error("the volume that was set aside is gone before the ring is whole")
			}
			c.script(func(r *scriptedRing) { r.holdRepair = false })
			c.awaitVolume(2, old)
		})
	}
}
