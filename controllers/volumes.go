package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// A volume that is held back says so itself, with what it takes to undo that. One write sets the
// marks and the policy, so no crash can part them.
const (
	retainedLabel    = "ringstore.io/retained"
	policyAnnotation = "ringstore.io/reclaim-policy"
)

// volumeOf returns the volume that is bound to a claim, or nil. It goes by the volume's own
// reference, since whoever writes a claim can name any volume in it.
func (p *pass) volumeOf(ctx context.Context, claim *corev1.PersistentVolumeClaim) (*corev1.PersistentVolume, error) {
	if claim == nil || claim.Spec.VolumeName == "" {
		return nil, nil
	}
	volume := &corev1.PersistentVolume{}
	if err := p.live.Get(ctx, client.ObjectKey{Name: claim.Spec.VolumeName}, volume); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	if volume.Spec.ClaimRef == nil || volume.Spec.ClaimRef.UID != claim.UID {
		return nil, nil
	}
	return volume, nil
}

// retain makes a claim's volume outlive it.
func (p *pass) retain(ctx context.Context, claim *corev1.PersistentVolumeClaim) error {
	volume, err := p.volumeOf(ctx, claim)
	if err != nil || volume == nil || volume.Spec.PersistentVolumeReclaimPolicy == corev1.PersistentVolumeReclaimRetain {
		return err
	}
	metav1.SetMetaDataLabel(&volume.ObjectMeta, retainedLabel, "true")
	metav1.SetMetaDataAnnotation(&volume.ObjectMeta, children.IDAnnotation, p.record.id)
	metav1.SetMetaDataAnnotation(&volume.ObjectMeta, policyAnnotation, string(volume.Spec.PersistentVolumeReclaimPolicy))
	volume.Spec.PersistentVolumeReclaimPolicy = corev1.PersistentVolumeReclaimRetain
	return p.client.Update(ctx, volume)
}

// listRetained checks the namespace as well as the ID, which a tenant could copy from another ring.
func (p *pass) listRetained(ctx context.Context) ([]corev1.PersistentVolume, error) {
	var list corev1.PersistentVolumeList
	err := p.reader.List(ctx, &list, client.MatchingLabels{retainedLabel: "true"})
	return slices.DeleteFunc(list.Items, func(volume corev1.PersistentVolume) bool {
		claim := volume.Spec.ClaimRef
		if claim == nil || claim.Namespace != p.ring.Namespace || volume.Annotations[children.IDAnnotation] != p.record.id {
			return true
		}
		_, own := children.ClaimOrdinal(p.ring.Name, claim.Name)
		return !own
	}), err
}

func (p *pass) releaseVolumes(ctx context.Context) error {
	for i := range p.retained {
		volume := &p.retained[i]
		if policy := volume.Annotations[policyAnnotation]; policy != "" {
			volume.Spec.PersistentVolumeReclaimPolicy = corev1.PersistentVolumeReclaimPolicy(policy)
		}
		delete(volume.Labels, retainedLabel)
		delete(volume.Annotations, policyAnnotation)
		delete(volume.Annotations, children.IDAnnotation)
		if err := p.client.Update(ctx, volume); err != nil {
			return err
		}
	}
	return nil
}
