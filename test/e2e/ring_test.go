//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	sample   = "../../config/samples/ringstore.yaml"
	ringName = "demo"
)

// ring is the sample RingStore, in a namespace of its own at the restricted Pod Security level.
type ring struct {
	namespace string
	manifest  string
	store     *store
}

// newRing applies the sample, with a node port and the given changes to its spec, and waits until
// it is Ready.
func newRing(t *testing.T, changes string) *ring {
	t.Helper()
	namespace := restrictedNamespace(metav1.ObjectMeta{GenerateName: "e2e-"})
	must(t, kube.Create(t.Context(), namespace))
	r := &ring{namespace: namespace.Name, manifest: filepath.Join(t.TempDir(), "ring.yaml")}
	t.Cleanup(func() { r.remove(t) })

	patch := "spec: {service: {type: NodePort}, " + changes + "}"
	manifest := r.kubectl(t, "patch", "--local", "-f", sample, "--type=merge", "-p", patch, "-o", "yaml")
	must(t, os.WriteFile(r.manifest, []byte(manifest), 0o600))
	r.apply(t)
	r.store = newStore(t, r.namespace)
	return r
}

func restrictedNamespace(name metav1.ObjectMeta) *corev1.Namespace {
	name.Labels = map[string]string{"pod-security.kubernetes.io/enforce": "restricted"}
	return &corev1.Namespace{ObjectMeta: name}
}

func (r *ring) apply(t *testing.T) {
	t.Helper()
	r.kubectl(t, "apply", "-f", r.manifest)
	r.kubectl(t, "wait", "--for=condition=Ready", "ringstore/"+ringName, "--timeout="+patience.String())
}

// remove deletes the namespace, which must not hang.
func (r *ring) remove(t *testing.T) {
	checkOperatorRights(t)
	if t.Failed() {
		r.describe(t)
	}
	r.kubectl(t, "delete", "namespace", r.namespace, "--timeout="+patience.String())
}

// describe logs what a person would look at first.
func (r *ring) describe(t *testing.T) {
	for _, command := range []string{
		"get ringstore -o yaml",
		"get pods,pvc,pdb,pv,nodes -o wide",
		"events",
		"logs -l app.kubernetes.io/name=ringstore --all-containers --prefix --timestamps --tail=40 --ignore-errors",
		"logs -n " + operatorNamespace + " deployment/ringstore-manager --tail=60",
	} {
		printed, err := output("kubectl", strings.Fields("-n "+r.namespace+" --request-timeout=20s "+command)...)
		t.Logf("kubectl %s (error: %v)\n%s", command, err, printed)
	}
}

func (r *ring) kubectl(t *testing.T, args ...string) string {
	t.Helper()
	return run(t, "kubectl", append([]string{"-n", r.namespace}, args...)...)
}

// edit changes fields of the spec, given as YAML.
func (r *ring) edit(t *testing.T, changes string) {
	t.Helper()
	r.kubectl(t, "patch", "ringstore", ringName, "--type=merge", "-p", "spec: {"+changes+"}")
}

func (r *ring) read(name string, into client.Object) error {
	return kube.Get(context.Background(), client.ObjectKey{Namespace: r.namespace, Name: name}, into)
}

func (r *ring) get(t *testing.T) *v1alpha1.RingStore {
	t.Helper()
	var resource v1alpha1.RingStore
	must(t, r.read(ringName, &resource))
	return &resource
}

// await waits for a status that describes the current spec and passes check.
func (r *ring) await(t *testing.T, what string, check func(v1alpha1.RingStoreStatus) bool) v1alpha1.RingStoreStatus {
	t.Helper()
	var status v1alpha1.RingStoreStatus
	eventually(t, what, func() error {
		resource := r.get(t)
		status = resource.Status
		if status.ObservedGeneration != resource.Generation || !check(status) {
			return fmt.Errorf("the status is %s", summary(status))
		}
		return nil
	})
	return status
}

func (r *ring) awaitCondition(t *testing.T, condition string) v1alpha1.RingStoreStatus {
	t.Helper()
	return r.await(t, "the ring is "+condition, func(s v1alpha1.RingStoreStatus) bool { return holds(s, condition) })
}

func holds(status v1alpha1.RingStoreStatus, condition string) bool {
	return meta.IsStatusConditionTrue(status.Conditions, condition)
}

// summary puts the conditions that hold, the cause of an outage and the members' states on one line.
func summary(status v1alpha1.RingStoreStatus) string {
	var words []string
	for _, condition := range status.Conditions {
		if condition.Status == metav1.ConditionTrue {
			words = append(words, condition.Type+"("+condition.Reason+")")
		} else if condition.Type == v1alpha1.ConditionAvailable {
			words = append(words, "NotAvailable("+condition.Reason+")")
		}
	}
	for _, member := range status.Members {
		words = append(words, fmt.Sprintf("%d:%s", member.Ordinal, member.State))
	}
	return strings.Join(words, " ")
}
