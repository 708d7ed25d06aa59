//go:build e2e

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
)

const (
	currentImage  = "localhost/ringstore:dev"
	previousImage = "localhost/ringstore:previous"
)

// TestUpgradeFromThePreviousRelease changes the operator, so it runs alone.
func TestUpgradeFromThePreviousRelease(t *testing.T) {
	t.Cleanup(func() { installOperator(t) })
	installPreviousOperator(t)
	r := newRing(t, "")
	r.store.uploadFiles(t, 20e6)
	if image := r.pod(t, 0).Spec.InitContainers[0].Image; image != previousImage {
		t.Fatalf("the ring was made with %s", image)
	}
	pods, claims := r.podUIDs(t), r.claims(t)
	history, traffic := r.record(t), r.store.startTraffic(t, noErrors)

	step(t, "the new operator takes up the old ring and restarts nothing", func(t *testing.T) {
		installOperator(t)
		r.awaitLevel(t, feature.First, "FeatureLevelWaiting")
		r.awaitOperatorPass(t, "100h")
		if now := r.podUIDs(t); !slices.Equal(now, pods) {
			t.Errorf("the pods were %v, and are now %v", pods, now)
		}
	})
	step(t, "a hold keeps the level", func(t *testing.T) {
		r.edit(t, "upgrade: {hold: true}")
		r.rollTo(t, currentImage)
		r.awaitLevel(t, feature.First, "FeatureLevelHeld")
	})
	step(t, "the image is rolled back", func(t *testing.T) {
		r.rollTo(t, previousImage)
		r.edit(t, "upgrade: {hold: false}")
		r.awaitLevel(t, feature.First, "FeatureLevelWaiting")
	})
	step(t, "without a hold the level rises", func(t *testing.T) {
		r.rollTo(t, currentImage)
		r.awaitLevel(t, feature.Latest, "AtSpec")
	})
	step(t, "the old image is refused and the update stops there", r.refusePreviousImage)

	traffic.awaitProgress(t)
	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
	history.checkAlwaysAvailable(t)
}

func installOperator(t *testing.T) {
	t.Helper()
	run(t, "kubectl", "apply", "-k", "../../hack/cluster")
	awaitOperator(t)
}

// installPreviousOperator also puts that release's resource definitions and role in place.
func installPreviousOperator(t *testing.T) {
	t.Helper()
	objects := run(t, "kubectl", "kustomize", filepath.Join(run(t, "../../hack/previous-release"), "hack", "cluster"))
	manifest := filepath.Join(t.TempDir(), "install.yaml")
	must(t, os.WriteFile(manifest, []byte(strings.ReplaceAll(objects, currentImage, previousImage)), 0o600))
	stopOperator(t)
	run(t, "kubectl", "apply", "-f", manifest)
	awaitOperator(t)
}

// awaitLevel waits until the ring is Ready at a level, with that reason in Progressing.
func (r *ring) awaitLevel(t *testing.T, level feature.Level, reason string) {
	t.Helper()
	r.await(t, "the feature level is "+reason, func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionReady) && s.FeatureLevel == int32(level) &&
			meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionProgressing).Reason == reason
	})
	r.store.verifyAll(t)
}

func (r *ring) refusePreviousImage(t *testing.T) {
	const first = 3
	others := r.podUIDs(t)[:first]
	r.edit(t, "image: '"+previousImage+"', repair: {replaceAfter: 1s}")
	status := r.await(t, "the update has stopped", func(s v1alpha1.RingStoreStatus) bool {
		return meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady).Reason == "ImageTooOld"
	})
	if member := status.Members[first]; member.State != v1alpha1.MemberRefused || !strings.Contains(member.Message, "newer than this release") {
		t.Errorf("the member with the old image is %+v", member)
	}
	time.Sleep(5 * time.Second) // for an operator that would go on, or replace the member
	if now := r.podUIDs(t)[:first]; !slices.Equal(now, others) {
		t.Errorf("the other pods were %v, and are now %v", others, now)
	}
	r.rollTo(t, currentImage)
}
