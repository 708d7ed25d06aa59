package controllers_test

import (
	"maps"
	"slices"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

func (c *cluster) images() (images []string) {
	for i := range int(c.ring().Spec.Members) {
		if pod := c.pod(i); pod != nil {
			images = append(images, pod.Spec.Containers[0].Image)
		}
	}
	return images
}

func TestOnlyTheSpecRestartsARing(t *testing.T) {
	c := readyCluster(t, 4)
	pods := c.podUIDs()
	c.operator.stop()
	c.startOperator(children.Defaults{Image: "ringstore:2", FSGroup: 1234})
	c.editSpec(func(s *spec) { s.Repair.MaxBytesPerSecond = new(resource.MustParse("1Mi")) })
	c.awaitReady()
	c.script(func(r *scriptedRing) {
		if r.index.Settings.RepairBytesPerSecond != 1<<20 {
			t.Errorf("the ring has the settings %+v", r.index.Settings)
		}
	})
	if !maps.Equal(pods, c.podUIDs()) || get[appsv1.StatefulSet](c, demo).Generation != 1 {
		t.Fatal("a new operator, or a setting that needs no restart, changed the pods")
	}

	c.editSpec(func(s *spec) { s.PodAnnotations = map[string]string{"restart": "now"} })
	c.awaitReady()
	c.script(func(r *scriptedRing) {
		if r.mostDown != 1 {
			t.Errorf("%d members were down at once", r.mostDown)
		}
	})
	if got := c.images(); !slices.Equal(got, slices.Repeat([]string{"ringstore:2"}, 4)) {
		t.Errorf("the ring is ready with the images %v", got)
	}
}

func TestABadImageStopsAtOneMemberAndCostsNoVolume(t *testing.T) {
	c := readyCluster(t, 5, func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{} })
	claims := c.claimUIDs()
	c.editSpec(func(s *spec) { s.Image = crashingImage })
	c.awaitUnready("CrashLoopBackOff")
	// New settings are passed on only when no restart or replacement is due.
	c.editSpec(func(s *spec) { s.ReadPath = v1alpha1.ReadPathDirect })
	c.awaitEvent("Configured")
	if got, good := c.images(), oldDefaults.Image; !slices.Equal(got, []string{good, good, good, crashingImage}) {
		t.Errorf("the pods have the images %v", got)
	}
	c.editSpec(func(s *spec) { s.Image = "" })
	c.awaitReady()
	if !maps.Equal(claims, c.claimUIDs()) {
		t.Error("a claim was replaced")
	}
}

func TestALargerSizeExpandsTheClaims(t *testing.T) {
	t.Parallel()
	larger := resource.MustParse("2Gi")
	t.Run("where the class allows it", func(t *testing.T) {
		c := readyCluster(t, 4, portable)
		claims := c.claimUIDs()
		c.editSpec(func(s *spec) { s.Storage.Size = larger })
		c.awaitReady()
		if !maps.Equal(claims, c.claimUIDs()) || !c.claim(3).Status.Capacity.Storage().Equal(larger) {
			t.Errorf("the ring is ready with the claim %+v", c.claim(3))
		}
	})
	t.Run("and otherwise replacements have it", func(t *testing.T) {
		c := readyCluster(t, 4)
		c.editSpec(func(s *spec) { s.Storage.Size = larger })
		c.awaitUnready("ExpansionRefused")
		c.requestReplacement("1")
		c.eventually("the new claim is larger", func() bool {
			claim := c.claim(1)
			return claim != nil && claim.Spec.Resources.Requests.Storage().Equal(larger)
		})
	})
}

func TestARingGrowsShrinksAndGrowsAgain(t *testing.T) {
	c := readyCluster(t, 5)
	c.editSpec(mds614)
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionFalse, "pod is not scheduled")
	c.awaitUnready("no node is free")
	c.editSpec(ed425)
	c.awaitReady()
	c.eventually("the new pods are gone", func() bool { return len(c.podUIDs()) == 4 })

	c.addNode(5)
	c.editSpec(mds614)
	c.awaitReady()
	if c.budget() != 2 {
		t.Errorf("the budget is %d, want 2", c.budget())
	}

	kept := c.claim(5)
	c.script(func(r *scriptedRing) { r.holdData = true })
	c.editSpec(ed425)
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionTrue, "Re-encoding")
	c.operator.stop()
	c.startOperator(oldDefaults)
	c.awaitEvent("Configured")
	if n := *get[appsv1.StatefulSet](c, demo).Spec.Replicas; n != 6 {
		t.Fatalf("there are %d pods while the data needs 6", n)
	}
	c.script(func(r *scriptedRing) { r.holdData = false })
	c.awaitReady()
	c.eventually("the members have left", func() bool { return len(c.podUIDs()) == 4 })
	c.requireClaims(kept)

	c.editSpec(mds614)
	c.awaitReady()
	c.requireClaims(kept)
	c.editSpec(func(s *spec) { ed425(s); throwAway(s) })
	c.eventually("the claims of those that left are gone", func() bool { return len(c.claimUIDs()) == 4 })
}
