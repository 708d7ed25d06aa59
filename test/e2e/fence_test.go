//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

const sharedClass = "shared"

// addSharedVolume makes a volume that every node can mount, and that nothing keeps from being mounted twice.
func addSharedVolume(t *testing.T) {
	t.Helper()
	folder := run(t, "docker", "exec", controlPlane, "mktemp", "--directory", "--tmpdir=/var/shared-volumes")
	anyNode := corev1.NodeSelectorRequirement{Key: corev1.LabelOSStable, Operator: corev1.NodeSelectorOpExists}
	volume := &corev1.PersistentVolume{ObjectMeta: metav1.ObjectMeta{GenerateName: "shared-"}, Spec: corev1.PersistentVolumeSpec{
		StorageClassName:       sharedClass,
		Capacity:               corev1.ResourceList{corev1.ResourceStorage: resource.MustParse("10Gi")},
		AccessModes:            []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
		PersistentVolumeSource: corev1.PersistentVolumeSource{Local: &corev1.LocalVolumeSource{Path: folder}},
		NodeAffinity: &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{
			NodeSelectorTerms: []corev1.NodeSelectorTerm{{MatchExpressions: []corev1.NodeSelectorRequirement{anyNode}}},
		}},
	}}
	must(t, kube.Create(t.Context(), volume))
	t.Cleanup(func() {
		run(t, "kubectl", "delete", "pv", volume.Name, "--wait=false")
		run(t, "docker", "exec", controlPlane, "rm", "-rf", folder)
	})
}

// TestAnAgentOutlivesItsKubelet stops a kubelet, so it runs alone.
func TestAnAgentOutlivesItsKubelet(t *testing.T) {
	for range 4 {
		addSharedVolume(t)
	}
	// The toleration has Kubernetes delete the pod at once, rather than after five minutes.
	r := newRing(t, "storage: {storageClassName: "+sharedClass+"}, repair: {replaceAfter: 3s}, "+
		"placement: {tolerations: [{key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 0}]}")
	member := r.membersOnWorkers(t)[0]
	old := r.pod(t, member)
	history, claims, traffic := r.record(t), r.claims(t), r.store.startTraffic(t, someErrors)

	stopKubelet(t, old.Spec.NodeName)
	r.await(t, "the member runs on another node", func(s v1alpha1.RingStoreStatus) bool {
		return holds(s, v1alpha1.ConditionReady) && s.Members[member].Node != old.Spec.NodeName
	})
	traffic.awaitProgress(t)

	// The old agent is still there, and would hold the volume's lock.
	agent := strings.TrimPrefix(old.Status.InitContainerStatuses[0].ContainerID, "containerd://")
	containerd(t, old.Spec.NodeName, "tasks", "ps", agent)
	history.checkNever(t, "the volume was mounted twice", func(s v1alpha1.RingStoreStatus) bool {
		return slices.ContainsFunc(s.Members, func(m v1alpha1.MemberStatus) bool { return m.State == v1alpha1.MemberRefused })
	})
	log := run(t, "docker", "exec", old.Spec.NodeName, "sh", "-c", fmt.Sprintf("cat /var/log/pods/*_%s/agent/*.log", old.UID))
	expectText(t, log, "closed the volume at the operator's request")
	r.checkReplaced(t, claims)
	history.checkNoRebuild(t)
}
