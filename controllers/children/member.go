package children

import (
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

// MemberClaim returns the claim that a ring's StatefulSet would make for an ordinal.
func MemberClaim(set *appsv1.StatefulSet, ordinal int) *corev1.PersistentVolumeClaim {
	claim := set.Spec.VolumeClaimTemplates[0].DeepCopy()
	claim.Namespace, claim.Name = set.Namespace, ClaimName(set.Name, ordinal)
	return claim
}

// MemberPod returns the pod that a ring's StatefulSet would make for an ordinal.
func MemberPod(set *appsv1.StatefulSet, ordinal int) *corev1.Pod {
	template := set.Spec.Template.DeepCopy()
	pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Namespace, pod.Name = set.Namespace, PodName(set.Name, ordinal)
	pod.Labels = overlay(pod.Labels, map[string]string{
		appsv1.StatefulSetPodNameLabel:  pod.Name,
		appsv1.PodIndexLabel:            strconv.Itoa(ordinal),
		appsv1.StatefulSetRevisionLabel: set.Status.UpdateRevision,
	})
	owner := metav1.NewControllerRef(set, appsv1.SchemeGroupVersion.WithKind("StatefulSet"))
	owner.BlockOwnerDeletion = nil // It would take a right on the StatefulSet's finalizers.
	pod.OwnerReferences = []metav1.OwnerReference{*owner}
	pod.Spec.Hostname, pod.Spec.Subdomain = pod.Name, set.Spec.ServiceName
	pod.Spec.Volumes = append(pod.Spec.Volumes, corev1.Volume{Name: dataVolume, VolumeSource: corev1.VolumeSource{
		PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: ClaimName(set.Name, ordinal)},
	}})
	return pod
}

// OwnClaim returns a member's claim with its exception in storage.members applied.
func OwnClaim(ring *v1alpha1.RingStore, id string, ordinal int) *corev1.PersistentVolumeClaim {
	own := *ring
	own.Spec.Storage = ring.Spec.Storage.Of(ordinal)
	claim := claimTemplate(&own, id)
	claim.Namespace, claim.Name = ring.Namespace, ClaimName(ring.Name, ordinal)
	return &claim
}
