package controllers_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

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
	c.editSpec(func(s *spec) { s.Repair.MaxBytesPerSecond, s.Repair.Urgent = new(resource.MustParse("1Mi")), true })
	c.awaitReady()
	c.script(func(r *scriptedRing) {
		if r.index.Settings.RepairBytesPerSecond != 1<<20 || !r.index.Settings.UrgentRepairs {
			t.Errorf("the ring has the settings %+v", r.index.Settings)
		}
	})
	if !maps.Equal(pods, c.podUIDs()) || get[appsv1.StatefulSet](c, demo).Generation != 1 {
		t.Fatal("a new operator, or a setting that needs no restart, changed the pods")
	}
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionFalse, "FSGroupPending The operator's --ring-fs-group is 1234, but these pods keep 65532")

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
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionFalse, "AtSpec")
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

// awaitShape waits until the agents have been given a geometry of so many members.
func (c *cluster) awaitShape(members int) {
	c.Helper()
	c.eventually(fmt.Sprint("the agents have a shape of ", members), func() (told bool) {
		c.script(func(r *scriptedRing) { told = r.index.Settings.Geometry.Members == members })
		return told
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
	c.awaitShape(4)
	c.operator.stop()
	c.startOperator(oldDefaults)
	c.editSpec(func(s *spec) { s.Repair.Paused = true }) // Status then shows that the new operator has made a pass.
	c.await(v1alpha1.ConditionProgressing, metav1.ConditionTrue, "Re-encoding")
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

// endpoints returns the members that the S3 Service sends clients to.
func (c *cluster) endpoints() (members []int) {
	selector := labels.SelectorFromSet(get[corev1.Service](c, demo).Spec.Selector)
	for i := range mostMembers {
		if pod := c.pod(i); isReady(pod) && selector.Matches(labels.Set(pod.Labels)) {
			members = append(members, i)
		}
	}
	return members
}

func (c *cluster) awaitEndpoints(want ...int) {
	c.Helper()
	c.eventually(fmt.Sprint("the Service leads to the members ", want), func() bool {
		got := c.endpoints()
		if len(got) == 0 {
			c.Fatal("the Service has no endpoint")
		}
		return slices.Equal(got, want)
	})
}

func TestMembersLeaveTheServiceBeforeTheyAreShed(t *testing.T) {
	c := readyCluster(t, 6, mds614)
	pods := c.podUIDs()
	c.script(func(r *scriptedRing) { r.holdData = true })
	// These are the pods of an operator that knew no such label.
	c.operator.stop()
	for name := range pods {
		edit(c, name, func(pod *corev1.Pod) { delete(pod.Labels, children.StayingLabel) })
	}
	c.editSpec(ed425)
	c.startOperator(oldDefaults)
	c.awaitEndpoints(0, 1, 2, 3)
	c.editSpec(mds614)
	c.awaitEndpoints(0, 1, 2, 3, 4, 5)
	c.awaitReady()

	edited := time.Now()
	c.editSpec(ed425)
	c.awaitShape(4)
	if got, waited := c.endpoints(), time.Since(edited); !slices.Equal(got, []int{0, 1, 2, 3}) || waited < 10*time.Second {
		t.Errorf("the shrink started after %v, with the members %v in the Service", waited, got)
	}
	if !maps.Equal(pods, c.podUIDs()) {
		t.Error("pods were restarted")
	}

	c.operator.stop()
	c.deletePod(0)
	c.awaitEndpoints(0, 1, 2, 3) // A new pod needs no operator to get in.
	c.startOperator(oldDefaults)
	c.script(func(r *scriptedRing) { r.holdData = false })
	c.eventually("the Service selects as it did", func() bool {
		return maps.Equal(get[corev1.Service](c, demo).Spec.Selector, children.Labels(demo))
	})
	c.awaitEndpoints(0, 1, 2, 3)
}

func TestMembersThatLeaveServeWhileNoOtherCan(t *testing.T) {
	c := readyCluster(t, 6, mds614)
	c.script(func(r *scriptedRing) { r.holdData = true })
	c.editSpec(ed425)
	c.awaitEndpoints(0, 1, 2, 3)
	for i := range 4 {
		c.killNode(i, 0)
	}
	c.eventually("the Service takes them back", func() bool { return slices.Equal(c.endpoints(), []int{4, 5}) })
}
