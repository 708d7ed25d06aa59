package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/status"
)

func (r *bucketReconciler) reportAll(ctx context.Context, buckets []v1alpha1.RingBucket, obstacle *problem) error {
	var failures []error
	for i := range buckets {
		failures = append(failures, r.report(ctx, &buckets[i], bucketState{}, obstacle))
	}
	return errors.Join(failures...)
}

// bucketState is what a pass has learnt of a bucket. What is nil stays as it was last known.
type bucketState struct {
	granted *object.Bucket
	public  *bool
}

// report puts that in the status, with the outcome if it is a problem. It returns any other outcome.
func (r *bucketReconciler) report(ctx context.Context, bucket *v1alpha1.RingBucket, found bucketState, outcome error) error {
	before := bucket.Status.DeepCopy()
	ready, err := readiness(bucket, fmt.Sprintf("The keys in the Secret %s reach the bucket %s.", bucket.SecretName(), bucket.BucketName()), outcome)
	if err != nil {
		return err
	}
	if found.granted != nil {
		bucket.Status.Usage = status.BucketUsage(before.Usage, *found.granted)
	}
	bucket.Status.Public = cmp.Or(found.public, before.Public)
	bucket.Status.ObservedGeneration, bucket.Status.BucketName, bucket.Status.SecretName = bucket.Generation, bucket.BucketName(), bucket.SecretName()
	meta.SetStatusCondition(&bucket.Status.Conditions, ready)
	if equality.Semantic.DeepEqual(*before, bucket.Status) {
		return nil
	}
	return r.objects.client.Status().Update(ctx, bucket)
}

// readiness is the condition Ready of a resource that is granted keys. It returns an outcome that is no problem.
func readiness(of metav1.Object, granted string, outcome error) (metav1.Condition, error) {
	ready := metav1.Condition{Type: v1alpha1.ConditionReady, Status: metav1.ConditionTrue, Reason: "Granted", Message: granted, ObservedGeneration: of.GetGeneration()}
	if obstacle, lasting := errors.AsType[*problem](outcome); lasting {
		ready.Status, ready.Reason, ready.Message = metav1.ConditionFalse, obstacle.reason, obstacle.message
		return ready, nil
	}
	return ready, outcome
}
