package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/codec"
)

// claimList has a ring's claims by ordinal.
type claimList [codec.MaxMembers]*corev1.PersistentVolumeClaim

func claimNamed(ring *v1alpha1.RingStore, ordinal int) *corev1.PersistentVolumeClaim {
	return &corev1.PersistentVolumeClaim{ObjectMeta: children.DataMeta(ring, children.ClaimName(ring.Name, ordinal))}
}

func bound(claim *corev1.PersistentVolumeClaim) bool {
	return claim != nil && claim.DeletionTimestamp == nil && claim.Status.Phase == corev1.ClaimBound
}

// listClaims fails on a claim that is going with an earlier RingStore of the same name, so that a
// ring is never built on half of another's volumes.
func listClaims(ctx context.Context, reader client.Reader, ring *v1alpha1.RingStore) (claims claimList, err error) {
	var list corev1.PersistentVolumeClaimList
	if err := reader.List(ctx, &list, client.InNamespace(ring.Namespace), client.MatchingLabels(children.Labels(ring.Name))); err != nil {
		return claims, err
	}
	for i := range list.Items {
		claim := &list.Items[i]
		if ordinal, ok := children.ClaimOrdinal(ring.Name, claim.Name); ok && ordinal < len(claims) {
			if err := dataOwner(ring).check(claim); err != nil {
				return claims, err
			}
			claims[ordinal] = claim
		}
	}
	return claims, nil
}

// withUnlisted makes sure that the StatefulSet, which takes any claim of the right name, gets none
// that belongs to someone else.
func (claims claimList) withUnlisted(ctx context.Context, p *pass, size int) (_ claimList, err error) {
	for i := range size {
		if claims[i] == nil {
			if claims[i], err = find(ctx, p.objects, dataOwner(p.ring), claimNamed(p.ring, i)); err != nil {
				break
			}
		}
	}
	return claims, err
}

// mark copies the record onto the claims, and has them follow storage.whenDeleted.
func (claims claimList) mark(ctx context.Context, p *pass, r record) (claimList, error) {
	founding, err := r.founding.encode()
	if err != nil {
		return claims, err
	}
	for i, claim := range claims {
		if claim == nil || claim.DeletionTimestamp != nil {
			continue
		}
		want := claimNamed(p.ring, i)
		// The claim of another ring keeps its marks, which may be the last trace of that ring.
		if id := claim.Annotations[children.IDAnnotation]; founding != "" && (id == "" || id == r.id) {
			want.Annotations[children.IDAnnotation], want.Annotations[children.FoundingAnnotation] = r.id, founding
		}
		marked, err := save(ctx, p.objects, dataOwner(p.ring), claim, want, func(*corev1.PersistentVolumeClaim) {})
		if err != nil {
			return claims, err
		}
		claims[i] = marked
	}
	return claims, nil
}
