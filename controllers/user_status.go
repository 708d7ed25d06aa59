package controllers

import (
	"context"
	"errors"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/policy"
)

func (r *userReconciler) reportAll(ctx context.Context, users []v1alpha1.RingUser, obstacle *problem) error {
	var failures []error
	for i := range users {
		failures = append(failures, r.report(ctx, nil, &users[i], userOutcome{err: obstacle}))
	}
	return errors.Join(failures...)
}

// report puts an outcome in the status, unless its error is no problem. With no ring, only the condition changes.
func (r *userReconciler) report(ctx context.Context, ring *v1alpha1.RingStore, user *v1alpha1.RingUser, outcome userOutcome) error {
	ready, err := readiness(user, "The ring has the user's rights and keys.", outcome.err)
	if err != nil {
		return err
	}
	before, status := user.Status.DeepCopy(), &user.Status
	status.ObservedGeneration, status.ARN = user.Generation, policy.UserARN(user.Name)
	meta.SetStatusCondition(&status.Conditions, ready)
	if ring != nil {
		status.SecretName, status.HandedOver, status.WebIdentity = outcome.source.name, outcome.source.handedOver, nil
		if len(user.Spec.ServiceAccounts) > 0 {
			status.WebIdentity = children.WebIdentity(ring, status.ARN)
		}
	}
	if enrolled := outcome.enrolled; enrolled != nil {
		if status.OverlapUntil = nil; enrolled.OverlapUntil != 0 {
			status.OverlapUntil = new(metav1.Unix(enrolled.OverlapUntil.Time().Unix(), 0))
		}
	}
	if equality.Semantic.DeepEqual(before, status) {
		return nil
	}
	return r.objects.client.Status().Update(ctx, user)
}
