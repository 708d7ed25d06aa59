//go:build e2e

package e2e

import (
	"crypto/rand"
	"fmt"
	"slices"
	"testing"

	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/api/v1alpha1"
)

// TestHelmRelease takes the operator away, so it runs alone.
func TestHelmRelease(t *testing.T) {
	stopOperator(t)
	run(t, "kubectl", "delete", "-k", "../../hack/cluster", "--ignore-not-found", "--timeout="+patience.String())
	t.Cleanup(func() {
		uninstallChart(t)
		installOperator(t)
	})
	deployChart(t, "install", "--create-namespace")

	r := newRing(t, "console: {enabled: true}")
	t.Cleanup(func() { stopOperator(t) }) // before the ring's namespace goes, with the operator's Role in it
	for i := range 8 {
		content := make([]byte, i<<18)
		_, _ = rand.Read(content)
		must(t, r.store.put(t.Context(), fmt.Sprint("object-", i), content))
	}
	pods, claims := r.podUIDs(t), r.claims(t)
	undisturbed := func(t *testing.T) {
		t.Helper()
		r.store.verifyAll(t)
		r.checkReplaced(t, claims)
		if now := r.podUIDs(t); !slices.Equal(now, pods) {
			t.Errorf("the pods were %v, and are now %v", pods, now)
		}
	}

	step(t, "an upgrade leaves the ring alone", func(t *testing.T) {
		containerd(t, controlPlane, "images", "tag", "--force", currentImage, "localhost/ringstore:next")
		deployChart(t, "upgrade", "--set", "image.tag=next")
		eventually(t, "the old operator has gone", func() error {
			if images := run(t, "kubectl", "-n", operatorNamespace, "get", "pods", "-o", "jsonpath={.items[*].spec.containers[0].image}"); images != "localhost/ringstore:next" {
				return fmt.Errorf("the operators run %s", images)
			}
			return nil
		})
		r.awaitOperatorPass(t, "100h")
		undisturbed(t)
	})
	step(t, "the ring serves after an uninstall", func(t *testing.T) {
		uninstallChart(t)
		undisturbed(t)
	})
	step(t, "a reinstall for one namespace takes the ring up", func(t *testing.T) {
		deployChart(t, "install", "--set", "namespaces={"+r.namespace+"}")
		r.awaitOperatorPass(t, "200h")
		undisturbed(t)
	})
	step(t, "a pod backs up with envFrom alone, and is refused at another bucket", r.backUpFromPod)
	step(t, "a pod with no Secret works in its prefix, and no other token will do", r.workFromPod)
	step(t, "the plugin opens the console", r.openConsole)
	step(t, "the plugin draws and scrubs and plans", r.lookWithPlugin)
	step(t, "the plugin's port and keys reach the data", r.readThroughPlugin)
	step(t, "the plugin replaces a member, and watches its repair", r.replaceWithPlugin)
	r.store.verifyAll(t)
}

func deployChart(t *testing.T, verb string, flags ...string) {
	t.Helper()
	run(t, "helm", append([]string{
		verb, "ringstore", "../../charts/ringstore", "-n", operatorNamespace,
		"--set-json", `nodeSelector={"node-role.kubernetes.io/control-plane":""}`,
	}, flags...)...)
	awaitOperator(t)
}

func awaitOperator(t *testing.T) {
	t.Helper()
	run(t, "kubectl", "-n", operatorNamespace, "rollout", "status", "deployment/ringstore-manager", "--timeout="+patience.String())
}

func uninstallChart(t *testing.T) {
	t.Helper()
	stopOperator(t)
	run(t, "helm", "uninstall", "ringstore", "-n", operatorNamespace, "--ignore-not-found")
}

// stopOperator ends the operator before its rights go, since any request that is refused fails the tests.
func stopOperator(t *testing.T) {
	t.Helper()
	run(t, "kubectl", "-n", operatorNamespace, "delete", "deployment", "--all", "--cascade=foreground", "--timeout="+patience.String())
}

// awaitOperatorPass proves that an operator acts on the ring, by a change that restarts nothing.
func (r *ring) awaitOperatorPass(t *testing.T, scrubInterval string) {
	t.Helper()
	r.edit(t, "scrub: {interval: "+scrubInterval+"}")
	r.awaitCondition(t, v1alpha1.ConditionReady)
}

func (r *ring) podUIDs(t *testing.T) (uids []types.UID) {
	t.Helper()
	for member := range int(r.get(t).Spec.Members) {
		uids = append(uids, r.pod(t, member).UID)
	}
	return uids
}
