package controllers

import (
	"cmp"
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	storage "k8s.io/component-helpers/storage/volume"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
)

// A volume that is held back says so itself, with what it takes to undo that. One write sets the
// marks and the policy, so no crash can part them.
const (
	retainedLabel    = "ringstore.io/retained"
	policyAnnotation = "ringstore.io/reclaim-policy"
	blameAnnotation  = "ringstore.io/replaced-for"
	// claimAnnotation keeps the UID of the claim that the volume had before it was reserved for the next.
	claimAnnotation = "ringstore.io/claim-uid"
)

// volumeOf returns the volume that is bound to a claim, or nil. It goes by the volume's own
// reference, since whoever writes a claim can name any volume in it.
func volumeOf(ctx context.Context, o objects, claim *corev1.PersistentVolumeClaim) (*corev1.PersistentVolume, error) {
	if claim == nil || claim.Spec.VolumeName == "" {
		return nil, nil
	}
	volume := &corev1.PersistentVolume{}
	if err := o.live.Get(ctx, client.ObjectKey{Name: claim.Spec.VolumeName}, volume); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	if volume.Spec.ClaimRef == nil || volume.Spec.ClaimRef.UID != claim.UID {
		return nil, nil
	}
	return volume, nil
}

// retain makes a claim's volume outlive it. A replacement that was cut short keeps its first blame.
func retain(ctx context.Context, o objects, ringID string, claim *corev1.PersistentVolumeClaim, blame decide.Blame) error {
	volume, err := volumeOf(ctx, o, claim)
	if err != nil || volume == nil {
		return err
	}
	if volume.Labels[retainedLabel] == "" {
		metav1.SetMetaDataAnnotation(&volume.ObjectMeta, policyAnnotation, string(volume.Spec.PersistentVolumeReclaimPolicy))
	}
	if volume.Annotations[blameAnnotation] == "" || claim.DeletionTimestamp == nil {
		metav1.SetMetaDataAnnotation(&volume.ObjectMeta, blameAnnotation, string(blame))
	}
	metav1.SetMetaDataLabel(&volume.ObjectMeta, retainedLabel, "true")
	metav1.SetMetaDataAnnotation(&volume.ObjectMeta, children.IDAnnotation, ringID)
	volume.Spec.PersistentVolumeReclaimPolicy = corev1.PersistentVolumeReclaimRetain
	return o.client.Update(ctx, volume)
}

// reserve has the next claim of the same name bind to a retained volume, and no other claim.
// lastWhole is the claim on which the member last was, by which the volume stays known if it returns again.
func reserve(ctx context.Context, o objects, volume *corev1.PersistentVolume, lastWhole string) error {
	claim := volume.Spec.ClaimRef
	if claim.UID == "" {
		return nil
	}
	if earlier := volume.Annotations[claimAnnotation]; earlier == "" || earlier != lastWhole {
		metav1.SetMetaDataAnnotation(&volume.ObjectMeta, claimAnnotation, string(claim.UID))
	}
	// With this, Kubernetes would offer the volume to anyone if the claim got another.
	delete(volume.Annotations, storage.AnnBoundByController)
	claim.UID, claim.ResourceVersion = "", ""
	return o.client.Update(ctx, volume)
}

// retainedVolumes has the volumes of replaced members that are held back, by name.
type retainedVolumes []corev1.PersistentVolume

// listRetained checks the namespace as well as the ID, which a tenant could copy from another ring.
func listRetained(ctx context.Context, p *pass, ringID string) (retainedVolumes, error) {
	reader := p.reader
	if p.ring.Annotations[v1alpha1.TakeBackAnnotation] != "" {
		reader = p.live // A request is dropped if its volume is not listed.
	}
	var list corev1.PersistentVolumeList
	err := reader.List(ctx, &list, client.MatchingLabels{retainedLabel: "true"})
	slices.SortFunc(list.Items, func(a, b corev1.PersistentVolume) int { return cmp.Compare(a.Name, b.Name) })
	return slices.DeleteFunc(list.Items, func(volume corev1.PersistentVolume) bool {
		claim := volume.Spec.ClaimRef
		if claim == nil || claim.Namespace != p.ring.Namespace || volume.Annotations[children.IDAnnotation] != ringID {
			return true
		}
		_, own := children.ClaimOrdinal(p.ring.Name, claim.Name)
		return !own
	}), err
}

// named returns no volume or one.
func (all retainedVolumes) named(name string) retainedVolumes {
	return slices.DeleteFunc(slices.Clone(all), func(volume corev1.PersistentVolume) bool { return volume.Name != name })
}

// formerOf returns those that a member has had, and that its present claim does not have.
func (all retainedVolumes) formerOf(ring *v1alpha1.RingStore, ordinal int, present *corev1.PersistentVolumeClaim) retainedVolumes {
	return slices.DeleteFunc(slices.Clone(all), func(volume corev1.PersistentVolume) bool {
		claim := volume.Spec.ClaimRef
		return claim.Name != children.ClaimName(ring.Name, ordinal) || (present != nil && claim.UID == present.UID)
	})
}

// giveUp notes the admin's word that the volumes need not be kept.
func (all retainedVolumes) giveUp(ctx context.Context, o objects) error {
	for i := range all {
		metav1.SetMetaDataAnnotation(&all[i].ObjectMeta, blameAnnotation, string(decide.BlameRequest))
		if err := o.client.Update(ctx, &all[i]); err != nil {
			return err
		}
	}
	return nil
}

func (all retainedVolumes) release(ctx context.Context, o objects) error {
	for i := range all {
		volume := &all[i]
		if policy := volume.Annotations[policyAnnotation]; policy != "" {
			volume.Spec.PersistentVolumeReclaimPolicy = corev1.PersistentVolumeReclaimPolicy(policy)
		}
		// Kubernetes reclaims no volume that is reserved.
		volume.Spec.ClaimRef.UID = cmp.Or(volume.Spec.ClaimRef.UID, types.UID(volume.Annotations[claimAnnotation]))
		delete(volume.Labels, retainedLabel)
		for _, key := range []string{policyAnnotation, blameAnnotation, claimAnnotation, children.IDAnnotation} {
			delete(volume.Annotations, key)
		}
		if err := o.client.Update(ctx, volume); err != nil {
			return err
		}
	}
	return nil
}

// describeVolume fills in what does not depend on the nodes.
func describeVolume(volume *corev1.PersistentVolume, member int, r record, size resource.Quantity) decide.Volume {
	last := r.claims.of(member)
	return decide.Volume{
		Name: volume.Name, Member: member, Blame: decide.Blame(volume.Annotations[blameAnnotation]),
		Last:        last != "" && (last == string(volume.Spec.ClaimRef.UID) || last == volume.Annotations[claimAnnotation]),
		Reclaimable: volume.Annotations[policyAnnotation] != string(corev1.PersistentVolumeReclaimRetain),
		Reserved:    volume.Spec.ClaimRef.UID == "",
		TooSmall:    volume.Spec.Capacity.Storage().Cmp(size) < 0,
	}
}
