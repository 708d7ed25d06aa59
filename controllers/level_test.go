package controllers_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
)

func released(s *spec) { s.Image = releasedImage }
func current(s *spec)  { s.Image = oldDefaults.Image }
func hold(s *spec)     { s.Upgrade.Hold = true }

// requireLevel waits until the ring is ready, and checks its level and what status says of that.
func (c *cluster) requireLevel(want feature.Level, words string) {
	c.Helper()
	c.awaitReady()
	ring := c.ring()
	if ring.Status.FeatureLevel != int32(want) || !shows(ring.Status.Conditions, ring.Generation, v1alpha1.ConditionProgressing, metav1.ConditionFalse, words) {
		c.Fatalf("want the level %d and %q\n%s", want, words, c.describe())
	}
}

func TestTheLevelRisesOnlyWhenThereIsNoWayBackToKeep(t *testing.T) {
	c := readyCluster(t, 5, released)
	claims := c.claimUIDs()
	c.requireLevel(feature.First, "until a newer image runs on members 0, 1, 2 and 3")
	c.editSpec(func(s *spec) { current(s); hold(s) })
	c.requireLevel(feature.First, "spec.upgrade.hold")
	// The hold goes in the same edit, when every member still has the next level.
	c.editSpec(func(s *spec) { released(s); s.Upgrade.Hold = false })
	c.requireLevel(feature.First, "until a newer image")
	c.editSpec(current)
	c.requireLevel(feature.Latest, "AtSpec")
	c.awaitEvent("FeatureLevelRaised")

	c.editSpec(func(s *spec) { released(s); s.Repair.ReplaceAfter = &metav1.Duration{} })
	c.awaitUnready(fmt.Sprint("ImageTooOld Member 3 is on an image that lacks the ring's feature level ", feature.Latest))
	c.requestReplacement("3")
	c.awaitUnready("It is not replaced while")
	if got, good := c.images(), oldDefaults.Image; !slices.Equal(got, []string{good, good, good, releasedImage}) {
		t.Errorf("the pods have the images %v", got)
	}
	edit(c, demo, func(ring *v1alpha1.RingStore) {
		delete(ring.Annotations, v1alpha1.ReplaceAnnotation)
		current(&ring.Spec)
	})
	c.requireLevel(feature.Latest, "AtSpec")
	if !maps.Equal(claims, c.claimUIDs()) {
		t.Error("a claim was replaced")
	}
}

func TestAMemberThatIsDownForGoodDoesNotHoldTheLevelBack(t *testing.T) {
	c := readyCluster(t, 4, hold)
	node := c.killNode(2, 0)
	c.awaitUnready("unreachable")
	c.editSpec(func(s *spec) { s.Upgrade.Hold = false })
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionFalse, "until there is a report from member 2")
	c.editSpec(func(s *spec) { s.Repair.ReplaceAfter = &metav1.Duration{Duration: time.Second} })
	c.eventually("the level rises", func() bool { return c.ring().Status.FeatureLevel == int32(feature.Latest) })
	c.setNode(node, corev1.ConditionTrue, 0)
	c.requireLevel(feature.Latest, "AtSpec")
}
