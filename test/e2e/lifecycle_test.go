//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestARingOutlivesItsPods(t *testing.T) {
	t.Parallel()
	r := newRing(t, "")
	r.store.uploadFiles(t, 20e6)
	step(t, "a new image is rolled out one member at a time", r.rollImage)
	step(t, "a refused pod is back soon after the refusal ends", r.refusePod)
	step(t, "a claim that does not go holds up only its own pod", r.strandPod)
	step(t, "applying the manifest again brings a deleted ring back", r.deleteAndApply)
}

func (r *ring) rollImage(t *testing.T) {
	const image = "localhost/ringstore:next"
	for _, node := range nodeNames(t) {
		containerd(t, node, "images", "tag", "--force", currentImage, image)
	}
	history, claims := r.record(t), r.claims(t)
	r.store.startTraffic(t, noErrors)

	r.rollTo(t, image)

	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
	history.checkAlwaysAvailable(t)
}

// rollTo sets the image, and waits until the ring is Ready with it. Only one pod may be down at a time.
func (r *ring) rollTo(t *testing.T, image string) {
	t.Helper()
	members := int(r.get(t).Spec.Members)
	r.edit(t, "image: '"+image+"'")
	eventually(t, "every member runs the new image", func() error {
		var pods corev1.PodList
		must(t, kube.List(t.Context(), &pods, client.InNamespace(r.namespace)))
		up := slices.DeleteFunc(pods.Items, func(pod corev1.Pod) bool {
			return pod.DeletionTimestamp != nil || pod.Status.Phase != corev1.PodRunning
		})
		if len(up) < members-1 {
			t.Fatalf("only %d of %d pods run", len(up), members)
		}
		updated := slices.DeleteFunc(up, func(pod corev1.Pod) bool {
			return pod.Spec.InitContainers[0].Image != image || pod.Spec.Containers[0].Image != image
		})
		if len(updated) < members {
			return fmt.Errorf("%d do", len(updated))
		}
		return nil
	})
	r.awaitCondition(t, v1alpha1.ConditionReady)
}

func (r *ring) deleteAndApply(t *testing.T) {
	history, claims, traffic := r.record(t), r.claims(t), r.store.startTraffic(t, someErrors)

	r.kubectl(t, "delete", "-f", r.manifest)
	r.kubectl(t, "wait", "--for=delete", "pods", "--all", "--timeout="+patience.String())
	r.apply(t)

	// The client still has the keys from before.
	traffic.awaitProgress(t)
	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
}
