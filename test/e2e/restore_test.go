//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"ringstore.io/ringstore/api/v1alpha1"
)

func TestARingOutlivesADiskAndItsNamespace(t *testing.T) {
	t.Parallel()
	r := newRing(t, "")
	r.store.uploadFiles(t, 10e6)
	step(t, "a volume that cannot be mounted is replaced", r.breakMount)
	step(t, "a restored namespace has its data and keys", r.restoreNamespace)
	step(t, "the heap follows a LimitRange", r.checkHeap)
}

func (r *ring) breakMount(t *testing.T) {
	const member = 2
	node, folder := r.locate(t, member)
	r.record(t)
	claims := r.claims(t)
	r.store.startTraffic(t, someErrors)

	run(t, "docker", "exec", node, "sh", "-c", `mv "$0" "$0.gone" && touch "$0"`, folder)
	t.Cleanup(func() { run(t, "docker", "exec", node, "rm", "-rf", folder+".gone") })
	r.kubectl(t, "delete", "pod", podName(member))
	r.await(t, "the kubelet's reason shows", func(s v1alpha1.RingStoreStatus) bool {
		return strings.Contains(s.Members[member].Message, "FailedMount: MountVolume.SetUp failed") &&
			strings.Contains(meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionReady).Message, "its volume cannot be mounted")
	})
	r.checkReplaced(t, claims)

	r.edit(t, "repair: {replaceAfter: 2s}")
	r.await(t, "the old volume is released", func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionReady) && len(s.RetainedVolumes) == 0
	})
	r.edit(t, "repair: {replaceAfter: null}")
	r.checkReplaced(t, claims, member)
}

// backUp returns objects as Velero restores them: with no UID, status or owner.
func (r *ring) backUp(t *testing.T, selection ...string) []unstructured.Unstructured {
	t.Helper()
	var list unstructured.UnstructuredList
	must(t, list.UnmarshalJSON([]byte(r.kubectl(t, append([]string{"get", "-o", "json"}, selection...)...))))
	for _, object := range list.Items {
		for _, field := range []string{"uid", "resourceVersion", "ownerReferences", "creationTimestamp"} {
			unstructured.RemoveNestedField(object.Object, "metadata", field)
		}
		unstructured.RemoveNestedField(object.Object, "metadata", "annotations", "pv.kubernetes.io/bind-completed")
		unstructured.RemoveNestedField(object.Object, "status")
	}
	return list.Items
}

// restoreNamespace takes the worst order: the resources first, and the bucket's Secret last.
func (r *ring) restoreNamespace(t *testing.T) {
	r.kubectl(t, "apply", "-f", "../../config/samples/ringbucket.yaml")
	r.kubectl(t, "wait", "--for=condition=Ready", "ringbucket/backups", "--timeout="+patience.String())
	var secret corev1.Secret
	must(t, r.read("backups-bucket", &secret))
	useBucketKey := func() error {
		_, err := r.store.s3.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String("backups")}, func(o *s3.Options) {
			o.Credentials = credentials.NewStaticCredentialsProvider(string(secret.Data["AWS_ACCESS_KEY_ID"]), string(secret.Data["AWS_SECRET_ACCESS_KEY"]), "")
		})
		return err
	}
	eventually(t, "the bucket's key works", useBucketKey)

	resources, kept := r.backUp(t, "ringstores,ringbuckets"), r.backUp(t, "pvc,configmaps,secrets", "-l", "app.kubernetes.io/name=ringstore")
	last := slices.IndexFunc(kept, func(o unstructured.Unstructured) bool { return o.GetName() == secret.Name })
	volumes := strings.Fields(r.kubectl(t, "get", "pvc", "-o", "jsonpath={.items[*].spec.volumeName}"))
	patchVolumes := func(spec string) {
		run(t, "kubectl", slices.Concat([]string{"patch", "pv", "-p", "spec: " + spec}, volumes)...)
	}
	patchVolumes("{persistentVolumeReclaimPolicy: Retain}")
	r.kubectl(t, "delete", "namespace", r.namespace, "--timeout="+patience.String())
	patchVolumes("{claimRef: {uid: null, resourceVersion: null}}")

	must(t, kube.Create(t.Context(), restrictedNamespace(metav1.ObjectMeta{Name: r.namespace})))
	must(t, kube.Create(t.Context(), &corev1.LimitRange{ObjectMeta: metav1.ObjectMeta{Namespace: r.namespace, Name: "defaults"}, Spec: corev1.LimitRangeSpec{
		Limits: []corev1.LimitRangeItem{{Type: corev1.LimitTypeContainer, Default: corev1.ResourceList{corev1.ResourceMemory: resource.MustParse("200Mi")}}},
	}}))
	restore := func(objects ...unstructured.Unstructured) {
		for i := range objects {
			must(t, kube.Create(t.Context(), &objects[i]))
		}
	}
	awaitWaiting := func(resource string) {
		r.kubectl(t, "wait", `--for=jsonpath={.status.conditions[?(@.type=="Ready")].reason}=AwaitingRestore`, resource, "--timeout="+patience.String())
	}
	restore(resources...)
	history := r.record(t)
	awaitWaiting("ringstore/" + ringName)
	restore(slices.Concat(kept[:last], kept[last+1:])...)
	awaitWaiting("ringbucket/backups")
	restore(kept[last])
	r.kubectl(t, "wait", "--for=condition=Ready", "ringbucket/backups", "--timeout="+patience.String())
	r.awaitCondition(t, v1alpha1.ConditionReady)
	patchVolumes("{persistentVolumeReclaimPolicy: Delete}")

	eventually(t, "the same key works", useBucketKey)
	r.store.verifyAll(t)
	history.checkNoRebuild(t)
}

func (r *ring) checkHeap(t *testing.T) {
	metrics := run(t, "kubectl", "get", "--raw", fmt.Sprintf("/api/v1/namespaces/%s/pods/%s:9101/proxy/metrics", r.namespace, podName(0)))
	_, line, _ := strings.Cut(metrics, "\ngo_gc_gomemlimit_bytes ")
	line, _, _ = strings.Cut(line, "\n")
	if limit, err := strconv.ParseFloat(line, 64); err != nil || limit != 160<<20 {
		t.Errorf("the agent's heap aims at %q bytes, want four fifths of 200 MiB", line)
	}
}
