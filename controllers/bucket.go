package controllers

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/status"
)

// grantInterval is how often keys are granted again, which measures each bucket, and brings back
// one that was deleted through S3.
const grantInterval = time.Minute

// bucketReconciler makes a ring's bucket keys match its RingBuckets. A request names the ring.
type bucketReconciler struct {
	objects objects
}

func addBucketController(mgr manager.Manager) error {
	ringOf := func(_ context.Context, bucket client.Object) []reconcile.Request {
		return requestFor(bucket.GetNamespace(), bucket.(*v1alpha1.RingBucket).Spec.RingName)
	}
	return builder.ControllerManagedBy(mgr).Named("ringbucket").WithOptions(controllerOptions()).
		Watches(&v1alpha1.RingBucket{}, handler.EnqueueRequestsFromMapFunc(ringOf), builder.WithPredicates(predicate.GenerationChangedPredicate{})).
		Watches(&v1alpha1.RingStore{}, &handler.EnqueueRequestForObject{}).
		Watches(&corev1.Secret{}, handler.EnqueueRequestsFromMapFunc(labelledRing)).
		Watches(&corev1.ConfigMap{}, handler.EnqueueRequestsFromMapFunc(labelledRing)).
		Complete(&bucketReconciler{newObjects(mgr)})
}

// Reconcile grants a key to each RingBucket of a ring, and revokes those of RingBuckets that are gone.
func (r *bucketReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	var list v1alpha1.RingBucketList
	if err := r.objects.reader.List(ctx, &list, client.InNamespace(request.Namespace)); err != nil {
		return reconcile.Result{}, err
	}
	buckets := slices.DeleteFunc(list.Items, func(b v1alpha1.RingBucket) bool {
		return b.Spec.RingName != request.Name || b.DeletionTimestamp != nil
	})
	settled, err := r.syncKeys(ctx, request, buckets)
	switch {
	case err != nil && !overtaken(err):
		return reconcile.Result{}, err
	case err != nil:
		return reconcile.Result{RequeueAfter: busyPoll}, nil
	case !settled:
		return reconcile.Result{RequeueAfter: wait.Jitter(restingPoll, 0.2)}, nil
	case len(buckets) > 0:
		return reconcile.Result{RequeueAfter: wait.Jitter(grantInterval, 0.2)}, nil
	}
	return reconcile.Result{}, nil
}

// syncKeys is settled unless a grant is worth trying again soon. A ring that is away needs no
// polling, since its return is a change of the RingStore.
func (r *bucketReconciler) syncKeys(ctx context.Context, request reconcile.Request, buckets []v1alpha1.RingBucket) (settled bool, err error) {
	ring := &v1alpha1.RingStore{}
	err = r.objects.reader.Get(ctx, request.NamespacedName, ring)
	var outage error
	available := meta.FindStatusCondition(ring.Status.Conditions, v1alpha1.ConditionAvailable)
	switch {
	case apierrors.IsNotFound(err) || ring.DeletionTimestamp != nil:
		return true, r.reportAll(ctx, buckets, ringNotFound(request.Name))
	case err != nil:
		return false, err
	case available != nil && (available.Reason == status.ReasonKeyMissing || available.Reason == status.ReasonVolumeFull):
		// Keys can still read and delete, so they must still be revoked.
		outage = ringUnavailable(ring)
	case available == nil || available.Status != metav1.ConditionTrue:
		return true, r.reportAll(ctx, buckets, ringUnavailable(ring))
	}
	keys, err := openGrants(ctx, r.objects, ring, len(buckets) > 0, holdersKey, declaredKey)
	if keys == nil {
		return true, err
	}
	defer keys.close()

	var holders []string
	wanted, unkeyed := make([]object.AccessKey, len(buckets)), make([]error, len(buckets))
	for i := range buckets {
		wanted[i], unkeyed[i] = r.ensureKey(ctx, ring, &buckets[i])
		// A RingBucket that is kept from its Secret must not inherit the key of an earlier one.
		if obstacle, lasting := errors.AsType[*problem](unkeyed[i]); !lasting || obstacle.reason == objectRefused || obstacle.reason == awaitingRestore {
			holders = append(holders, buckets[i].Name)
		}
	}
	// A key goes before what was declared against it does.
	if err := keys.revokeAllBut(ctx, holders); err != nil {
		return false, err
	}
	settled = true
	failures := []error{keys.endDeclarations(ctx, buckets)}
	for i := range buckets {
		bucket, declared := &buckets[i], declaredOf(buckets, buckets[i].BucketName())
		var found bucketState
		var undeclared error
		// This comes before the key, so that none meets a bucket unprotected. It is also done without
		// a key, since another RingBucket that had opened the bucket may be gone.
		found.public, undeclared = keys.declare(ctx, ring, bucket, declared)
		err := unkeyed[i]
		if err == nil {
			var granted object.Bucket
			if granted, err = keys.grant(ctx, wanted[i], quotaOf(buckets, bucket.BucketName())); err == nil {
				found.granted = &granted
			}
		}
		if err == nil && found.public == nil {
			// The grant may have made the bucket.
			found.public, undeclared = keys.declare(ctx, ring, bucket, declared)
		}
		settled = settled && err == nil && found.public != nil
		failures = append(failures, r.report(ctx, bucket, found, cmp.Or(outage, err, undeclared)))
	}
	return settled, errors.Join(failures...)
}

// ensureKey stores a key before it is granted, so that none is ever granted and then lost.
func (r *bucketReconciler) ensureKey(ctx context.Context, ring *v1alpha1.RingStore, bucket *v1alpha1.RingBucket) (object.AccessKey, error) {
	secret, err := r.ensureSecret(ctx, ring, bucket)
	if err != nil {
		return object.AccessKey{}, err
	}
	return object.AccessKey{
		ID:       string(secret.Data[children.AccessKeyID]),
		Secret:   string(secret.Data[children.SecretAccessKey]),
		Bucket:   bucket.BucketName(),
		ReadOnly: bucket.Spec.Access == v1alpha1.AccessReadOnly,
		Owner:    bucket.Name,
	}, nil
}

func (r *bucketReconciler) ensureSecret(ctx context.Context, ring *v1alpha1.RingStore, bucket *v1alpha1.RingBucket) (*corev1.Secret, error) {
	want := &corev1.Secret{ObjectMeta: children.Meta(ring, bucket.SecretName())}
	want.Annotations[children.BucketAnnotation] = bucket.Name
	have, err := find(ctx, r.objects, bucketOwner(bucket), want)
	if err == nil && have == nil && restored(bucket) {
		err = awaitUntilLate(bucket, time.Now(), "Secret "+want.Name)
	}
	if err != nil {
		return nil, err
	}
	secret, err := save(ctx, r.objects, bucketOwner(bucket), have, want, func(s *corev1.Secret) {
		s.Data = children.Credentials(ring, s.Data)
		s.Data[children.BucketName] = []byte(bucket.BucketName())
	})
	if err != nil {
		return nil, err
	}
	return secret, markKnown(ctx, r.objects, bucket)
}

// quotaOf returns the smallest quota among the RingBuckets that name a bucket, or 0 if none has one.
func quotaOf(buckets []v1alpha1.RingBucket, name string) (quota int64) {
	for i := range buckets {
		if limit := buckets[i].Spec.Quota; limit != nil && buckets[i].BucketName() == name && (quota == 0 || limit.Value() < quota) {
			quota = limit.Value()
		}
	}
	return quota
}
