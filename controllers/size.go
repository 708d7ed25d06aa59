package controllers

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/utils/ptr"

	"ringstore.io/ringstore/api/v1alpha1"
)

// smallestSize is the least that the resource definition allows for storage.size.
const smallestSize = "1Mi"

// resizeClaims brings bound claims to storage.size, and reports those that have not grown yet.
func resizeClaims(ctx context.Context, p *pass, claims []*corev1.PersistentVolumeClaim) error {
	var growing error
	for i, claim := range claims {
		if !bound(claim) {
			continue
		}
		if err := resizeClaim(ctx, p, i, claim); err != nil {
			return err
		}
		storage := p.ring.Spec.Storage.Of(i)
		size, class := storage.Size, storage.StorageClassName
		if class != p.ring.Spec.Storage.StorageClassName && !ptr.Equal(class, claim.Spec.StorageClassName) {
			growing = &problem{"OtherStorageClass", fmt.Sprintf("Claim %s does not have the storage class %s of spec.storage.members. "+
				"A claim cannot change its class, so ask for member %d's replacement.", claim.Name, *class, i)}
		}
		if capacity := claim.Status.Capacity.Storage(); growing == nil && !capacity.IsZero() && capacity.Cmp(size) < 0 {
			growing = &problem{expanding, fmt.Sprintf("Claim %s is growing from %s to %s. If this lasts, see its Events.", claim.Name, capacity, &size)}
		}
	}
	return growing
}

func resizeClaim(ctx context.Context, p *pass, ordinal int, claim *corev1.PersistentVolumeClaim) error {
	request := storageRequest(claim, p.ring.Spec.Storage.Of(ordinal).Size)
	change := request.Cmp(*claim.Spec.Resources.Requests.Storage())
	if change == 0 {
		return nil
	}
	_, err := save(ctx, p.objects, dataOwner(p.ring), claim, claimNamed(p.ring, ordinal), func(c *corev1.PersistentVolumeClaim) {
		c.Spec.Resources.Requests[corev1.ResourceStorage] = request
	})
	switch _, refused := errors.AsType[*problem](err); {
	case !refused:
		return err
	case change < 0:
		// A cluster that cannot call an expansion off is left to it.
		return nil
	}
	return &problem{"ExpansionRefused", fmt.Sprintf("%v Allow expansion in the storage class, or replace the members one by one, "+
		"since a new claim has the new size. If the size is a mistake, set it back.", err)}
}

// storageRequest returns what a bound claim is to ask for. An expansion that is no longer wanted can be
// called off, but Kubernetes takes only a request that is still above the claim's capacity.
func storageRequest(claim *corev1.PersistentVolumeClaim, size resource.Quantity) resource.Quantity {
	request, capacity := *claim.Spec.Resources.Requests.Storage(), claim.Status.Capacity.Storage()
	switch {
	case request.Cmp(size) < 0:
		return size
	case request.Cmp(size) == 0 || capacity.IsZero() || capacity.Cmp(request) >= 0:
		return request
	case capacity.Cmp(size) < 0:
		return size
	}
	return *resource.NewQuantity(capacity.Value()+1, resource.BinarySI)
}

// leastSize is status.leastSize. A static volume may be larger than its claim has asked for.
func leastSize(claims []*corev1.PersistentVolumeClaim, storage v1alpha1.Storage) string {
	least, anyBound := &storage.Size, false
	for i, claim := range claims {
		if !bound(claim) || !storage.Of(i).Size.Equal(storage.Size) {
			continue
		}
		anyBound = true
		for _, had := range []*resource.Quantity{claim.Spec.Resources.Requests.Storage(), claim.Status.Capacity.Storage()} {
			if !had.IsZero() && had.Cmp(*least) < 0 {
				least = had
			}
		}
	}
	if !anyBound {
		return smallestSize
	}
	return least.String()
}

// oversized says that a claim waits for an empty volume that is larger than the spec's. One that
// names a volume or a source may be part of a restore.
func oversized(claim *corev1.PersistentVolumeClaim, size resource.Quantity) bool {
	return plain(claim) && claim.Spec.Resources.Requests.Storage().Cmp(size) > 0
}

func plain(claim *corev1.PersistentVolumeClaim) bool {
	spec := claim.Spec
	return spec.VolumeName == "" && spec.Selector == nil && spec.DataSource == nil && spec.DataSourceRef == nil
}
