package controllers

import (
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
		failures = append(failures, r.report(ctx, &buckets[i], object.Bucket{}, obstacle))
	}
	return errors.Join(failures...)
}

// report puts the granted bucket or a problem in the status, and returns any other outcome. After
// a problem, the usage stays as it was last known.
func (r *bucketReconciler) report(ctx context.Context, bucket *v1alpha1.RingBucket, granted object.Bucket, outcome error) error {
	before := bucket.Status.DeepCopy()
	ready := metav1.Condition{
		Type: v1alpha1.ConditionReady, Status: metav1.ConditionTrue, Reason: "Granted", ObservedGeneration: bucket.Generation,
		Message: fmt.Sprintf("The keys in the Secret %s reach the bucket %s.", bucket.SecretName(), bucket.BucketName()),
	}
	switch obstacle, lasting := errors.AsType[*problem](outcome); {
	case lasting:
		ready.Status, ready.Reason, ready.Message = metav1.ConditionFalse, obstacle.reason, obstacle.message
	case outcome != nil:
		return outcome
	default:
		bucket.Status.Usage = status.BucketUsage(before.Usage, granted)
	}
	bucket.Status.ObservedGeneration, bucket.Status.BucketName, bucket.Status.SecretName = bucket.Generation, bucket.BucketName(), bucket.SecretName()
	meta.SetStatusCondition(&bucket.Status.Conditions, ready)
	if equality.Semantic.DeepEqual(*before, bucket.Status) {
		return nil
	}
	return r.objects.client.Status().Update(ctx, bucket)
}
