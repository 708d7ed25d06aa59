package controllers_test

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	scheduling "k8s.io/component-helpers/scheduling/corev1"

	"ringstore.io/ringstore/controllers/children"
)

// This file has the simulator's scheduler, and its controllers of claims and volumes.

// refusingLabel is on a node that the scheduler passes over for a reason that the operator cannot see.
const refusingLabel = "test/refusing"

// schedule gives each member the first node that is free and that its volume can reach.
func (s *simulator) schedule(ctx context.Context) {
	taken := map[[2]string]bool{}
	for _, pod := range s.pods {
		taken[[2]string{pod.Labels[children.InstanceLabel], pod.Spec.NodeName}] = true
	}
	for _, name := range slices.Sorted(maps.Keys(s.pods)) {
		pod, claim := s.pods[name], s.claims["data-"+name]
		if pod.Spec.NodeName != "" || claim == nil || claim.DeletionTimestamp != nil || claim.Status.Phase == corev1.ClaimLost {
			continue
		}
		if volume := s.reservedFor(claim); volume != nil && claim.Status.Phase != corev1.ClaimBound {
			s.bind(ctx, claim, volume)
			continue
		}
		ring, volume := pod.Labels[children.InstanceLabel], s.volumes[volumeName(claim)]
		static := *claim.Spec.StorageClassName == staticClass && claim.Spec.VolumeName == ""
		nodes := slices.DeleteFunc(slices.Sorted(maps.Keys(s.nodes)), func(node string) bool {
			return !s.admits(node, pod) || taken[[2]string{ring, node}] || !s.reaches(volume, node) || (static && s.availableOn(node) == nil)
		})
		if len(nodes) == 0 {
			s.markUnschedulable(ctx, pod)
			continue
		}
		taken[[2]string{ring, nodes[0]}] = true
		switch {
		case static:
			s.bind(ctx, claim, s.availableOn(nodes[0]))
		case claim.Spec.VolumeName == "":
			s.provision(ctx, claim, nodes[0])
		case claim.Status.Phase == corev1.ClaimBound && volume != nil:
			_ = admin.SubResource("binding").Create(ctx, pod, &corev1.Binding{
				ObjectMeta: metav1.ObjectMeta{Name: name, UID: pod.UID}, Target: corev1.ObjectReference{Name: nodes[0]},
			})
		}
	}
}

func (s *simulator) markUnschedulable(ctx context.Context, pod *corev1.Pod) {
	if len(pod.Status.Conditions) == 0 {
		pod.Status.Conditions = []corev1.PodCondition{
			{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable, Message: "no node is free"},
		}
		_ = admin.Status().Update(ctx, pod)
	}
}

func (s *simulator) admits(name string, pod *corev1.Pod) bool {
	node := s.nodes[name]
	for key, value := range pod.Spec.NodeSelector {
		if node.Labels[key] != value {
			return false
		}
	}
	return s.alive(name) && !node.Spec.Unschedulable && node.Labels[refusingLabel] == ""
}

func (s *simulator) reaches(volume *corev1.PersistentVolume, node string) bool {
	if volume == nil || volume.Spec.NodeAffinity == nil {
		return true
	}
	matches, _ := scheduling.MatchNodeSelectorTerms(s.nodes[node], volume.Spec.NodeAffinity.Required)
	return matches
}

func (s *simulator) findVolume(is func(*corev1.PersistentVolume) bool) *corev1.PersistentVolume {
	for _, volume := range s.volumes {
		if is(volume) {
			return volume
		}
	}
	return nil
}

func (s *simulator) availableOn(node string) *corev1.PersistentVolume {
	return s.findVolume(func(v *corev1.PersistentVolume) bool { return v.Spec.ClaimRef == nil && s.reaches(v, node) })
}

func (s *simulator) reservedFor(claim *corev1.PersistentVolumeClaim) *corev1.PersistentVolume {
	return s.findVolume(func(v *corev1.PersistentVolume) bool {
		ref := v.Spec.ClaimRef
		return ref != nil && ref.Name == claim.Name && (ref.UID == "" || ref.UID == claim.UID) && cmp.Or(claim.Spec.VolumeName, v.Name) == v.Name
	})
}

func volumeName(claim *corev1.PersistentVolumeClaim) string {
	return cmp.Or(claim.Spec.VolumeName, "pv-"+string(claim.UID))
}

func (s *simulator) newVolume(name, class, node string, size corev1.ResourceList) *corev1.PersistentVolume {
	volume := &corev1.PersistentVolume{
		ObjectMeta: metav1.ObjectMeta{Name: name, Labels: map[string]string{namespaceLabel: s.namespace}},
		Spec: corev1.PersistentVolumeSpec{
			Capacity: size, StorageClassName: class, PersistentVolumeReclaimPolicy: corev1.PersistentVolumeReclaimDelete,
			AccessModes:            []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
			PersistentVolumeSource: corev1.PersistentVolumeSource{CSI: &corev1.CSIPersistentVolumeSource{Driver: "test", VolumeHandle: name}},
		},
	}
	key := corev1.LabelHostname
	if class == zonalClass {
		key = corev1.LabelTopologyZone
	}
	if class != portableClass {
		volume.Spec.NodeAffinity = &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: key, Operator: corev1.NodeSelectorOpIn, Values: []string{node}}},
		}}}}
	}
	return volume
}

func (s *simulator) provision(ctx context.Context, claim *corev1.PersistentVolumeClaim, node string) {
	volume := s.newVolume(volumeName(claim), *claim.Spec.StorageClassName, node, claim.Spec.Resources.Requests)
	volume.Spec.ClaimRef = &corev1.ObjectReference{Namespace: claim.Namespace, Name: claim.Name, UID: claim.UID}
	if admin.Create(ctx, volume) == nil {
		s.bind(ctx, claim, volume)
	}
}

func (s *simulator) bind(ctx context.Context, claim *corev1.PersistentVolumeClaim, volume *corev1.PersistentVolume) {
	if ref := volume.Spec.ClaimRef; ref == nil || ref.UID == "" {
		volume.Spec.ClaimRef = &corev1.ObjectReference{Namespace: claim.Namespace, Name: claim.Name, UID: claim.UID}
		if admin.Update(ctx, volume) != nil {
			return
		}
	}
	claim.Spec.VolumeName = volume.Name
	if admin.Update(ctx, claim) == nil {
		claim.Status = corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimBound, Capacity: volume.Spec.Capacity}
		_ = admin.Status().Update(ctx, claim)
	}
}

// reclaim lets deleted claims go, expands the others up to largestVolume, and destroys the volumes
// that are not retained.
func (s *simulator) reclaim(ctx context.Context) {
	const largestVolume = 1 << 40
	for name, claim := range s.claims {
		pod, want := s.pods[strings.TrimPrefix(name, "data-")], claim.Spec.Resources.Requests
		if claim.DeletionTimestamp != nil && (pod == nil || pod.Spec.NodeName == "") {
			claim.Finalizers = slices.DeleteFunc(claim.Finalizers, func(name string) bool { return name != heldFinalizer })
			_ = admin.Update(ctx, claim)
		} else if claim.Status.Phase == corev1.ClaimBound && claim.Status.Capacity.Storage().Cmp(*want.Storage()) < 0 && want.Storage().Value() <= largestVolume {
			claim.Status.Capacity = want
			_ = admin.Status().Update(ctx, claim)
		}
	}
	for _, volume := range s.volumes {
		ref := volume.Spec.ClaimRef
		if ref == nil || ref.UID == "" || volume.Spec.PersistentVolumeReclaimPolicy != corev1.PersistentVolumeReclaimDelete {
			continue
		}
		if claim := s.claims[ref.Name]; claim == nil || claim.UID != ref.UID {
			if volume.Finalizers = nil; admin.Update(ctx, volume) == nil {
				_ = admin.Delete(ctx, volume)
			}
		}
	}
}
