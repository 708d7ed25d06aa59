package controllers

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

const noMember = -1

// requestedMember returns the member whose replacement the admin asks for. The request is first
// tied to the member's present claim, so that it cannot be carried out twice.
func (p *pass) requestedMember(ctx context.Context) (int, error) {
	request, asked := p.ring.Annotations[v1alpha1.ReplaceAnnotation]
	if !asked {
		return noMember, nil
	}
	member, uid, tied := strings.Cut(request, "/")
	ordinal, err := strconv.Atoi(member)
	if err != nil || ordinal < 0 || ordinal >= p.record.size {
		p.event(corev1.EventTypeWarning, "BadRequest", fmt.Sprintf("The annotation %s is %q, but must be a member from 0 to %d. It was removed.",
			v1alpha1.ReplaceAnnotation, request, p.record.size-1))
		return noMember, p.setRequest(ctx, "")
	}
	claim := p.claims[ordinal]
	switch {
	case claim == nil || (tied && uid != string(claim.UID)):
		p.requestMet = true
		return noMember, nil
	case !tied:
		err = p.setRequest(ctx, fmt.Sprintf("%d/%s", ordinal, claim.UID))
	}
	if claim.DeletionTimestamp != nil {
		return noMember, err
	}
	return ordinal, err
}

// closeRequest removes a request that has been met. It must follow the status of the same pass:
// whoever finds no request takes the status to say whether another member can be spared.
func (p *pass) closeRequest(ctx context.Context) error {
	if !p.requestMet {
		return nil
	}
	return p.setRequest(ctx, "")
}

// setRequest removes the annotation if request is empty.
func (p *pass) setRequest(ctx context.Context, request string) error {
	patch := client.MergeFromWithOptions(p.ring.DeepCopy(), client.MergeFromWithOptimisticLock{})
	if delete(p.ring.Annotations, v1alpha1.ReplaceAnnotation); request != "" {
		p.ring.Annotations[v1alpha1.ReplaceAnnotation] = request
	}
	err := p.client.Patch(ctx, p.ring, patch)
	p.ring.Spec.SetDefaults()
	return err
}
