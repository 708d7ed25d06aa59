package controllers

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// listClaims fails on a claim that is going with an earlier RingStore of the same name, so that a
// ring is never built on half of another's volumes.
func (p *pass) listClaims(ctx context.Context, reader client.Reader) error {
	var list corev1.PersistentVolumeClaimList
	if err := reader.List(ctx, &list, client.InNamespace(p.ring.Namespace), client.MatchingLabels(children.Labels(p.ring.Name))); err != nil {
		return err
	}
	clear(p.claims[:])
	for i := range list.Items {
		claim := &list.Items[i]
		if ordinal, ok := children.ClaimOrdinal(p.ring.Name, claim.Name); ok && ordinal < len(p.claims) {
			if err := dataOwner(p.ring).check(claim); err != nil {
				return err
			}
			p.claims[ordinal] = claim
		}
	}
	return nil
}

// findUnlistedClaims makes sure that the StatefulSet, which takes any claim of the right name, gets
// none that belongs to someone else.
func (p *pass) findUnlistedClaims(ctx context.Context) (err error) {
	for i := range p.record.size {
		if p.claims[i] == nil {
			if p.claims[i], err = find(ctx, p.objects, dataOwner(p.ring), p.claimNamed(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// markClaims copies the record onto the claims, and has them follow storage.whenDeleted.
func (p *pass) markClaims(ctx context.Context) error {
	founding, err := p.record.founding.encode()
	if err != nil {
		return err
	}
	for i, claim := range p.claims {
		if claim == nil || claim.DeletionTimestamp != nil {
			continue
		}
		want := p.claimNamed(i)
		// The claim of another ring keeps its marks, which may be the last trace of that ring.
		if id := claim.Annotations[children.IDAnnotation]; founding != "" && (id == "" || id == p.record.id) {
			want.Annotations[children.IDAnnotation], want.Annotations[children.FoundingAnnotation] = p.record.id, founding
		}
		marked, err := save(ctx, p.objects, dataOwner(p.ring), claim, want, func(*corev1.PersistentVolumeClaim) {})
		if err != nil {
			return err
		}
		p.claims[i] = marked
	}
	return nil
}

// expandClaims brings bound claims to storage.size, and reports those that have not grown yet.
func (p *pass) expandClaims(ctx context.Context) error {
	size := p.ring.Spec.Storage.Size
	var growing error
	for i, claim := range p.claims[:p.record.size] {
		if claim == nil || claim.DeletionTimestamp != nil || claim.Status.Phase != corev1.ClaimBound {
			continue
		}
		if claim.Spec.Resources.Requests.Storage().Cmp(size) < 0 {
			_, err := save(ctx, p.objects, dataOwner(p.ring), claim, p.claimNamed(i), func(c *corev1.PersistentVolumeClaim) {
				c.Spec.Resources.Requests[corev1.ResourceStorage] = size
			})
			if _, refused := errors.AsType[*problem](err); refused {
				return &problem{"ExpansionRefused", fmt.Sprintf(
					"%v Allow expansion in the storage class, or replace the members one by one: a new claim has the new size.", err)}
			} else if err != nil {
				return err
			}
		}
		if capacity := claim.Status.Capacity.Storage(); growing == nil && !capacity.IsZero() && capacity.Cmp(size) < 0 {
			growing = &problem{expanding, fmt.Sprintf("Claim %s is growing from %s to %s. If this lasts, see its Events.", claim.Name, capacity, &size)}
		}
	}
	return growing
}

func (p *pass) claimNamed(ordinal int) *corev1.PersistentVolumeClaim {
	return &corev1.PersistentVolumeClaim{ObjectMeta: children.Meta(p.ring, children.ClaimName(p.ring.Name, ordinal))}
}
