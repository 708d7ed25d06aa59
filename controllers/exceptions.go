package controllers

import (
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// A StatefulSet has one claim template, but takes a claim that is there already. So the operator makes
// those of the members in storage.members.

// ensureExceptions makes the claims that are missing.
func ensureExceptions(ctx context.Context, p *pass, built workload) (claimList, error) {
	for _, exception := range p.ring.Spec.Storage.Members {
		ordinal := int(exception.Ordinal)
		if ordinal >= built.record.size || built.claims[ordinal] != nil {
			continue
		}
		claim := children.OwnClaim(p.ring, built.record.id, ordinal)
		if err := p.client.Create(ctx, claim); err != nil {
			return built.claims, asProblem(fmt.Errorf("make claim %s: %w", claim.Name, err))
		}
		built.claims[ordinal] = claim
	}
	return built.claims, nil
}

// misfit says that a claim with no volume is not the one that an exception asks for, as when the
// StatefulSet was the first to make a replacement.
func misfit(claim *corev1.PersistentVolumeClaim, storage v1alpha1.Storage) bool {
	class := storage.StorageClassName
	return plain(claim) && (claim.Spec.Resources.Requests.Storage().Cmp(storage.Size) != 0 || class != nil && !ptr.Equal(class, claim.Spec.StorageClassName))
}
