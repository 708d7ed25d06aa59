package controllers

import (
	"context"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// Agents tell the operator nothing unasked, so it polls.
const (
	restingPoll = 5 * time.Second
	busyPoll    = time.Second
)

// ringReconciler runs passes over RingStores.
type ringReconciler struct {
	objects  objects
	options  Options
	recorder events.EventRecorder
	surveyor *surveyor

	mu       sync.Mutex
	memories map[types.NamespacedName]*memory
}

func addRingController(mgr manager.Manager, options Options) error {
	r := &ringReconciler{
		objects:  newObjects(mgr),
		options:  options,
		recorder: mgr.GetEventRecorder(children.ManagedBy),
		surveyor: &surveyor{reader: mgr.GetAPIReader(), namespaces: options.Namespaces},
		memories: map[types.NamespacedName]*memory{},
	}
	changed := predicate.Or[client.Object](predicate.GenerationChangedPredicate{}, predicate.AnnotationChangedPredicate{})
	b := builder.ControllerManagedBy(mgr).WithOptions(controllerOptions()).For(&v1alpha1.RingStore{}, builder.WithPredicates(changed))
	for _, kind := range []client.Object{
		&appsv1.StatefulSet{}, &corev1.Pod{}, &corev1.PersistentVolumeClaim{}, &corev1.Service{},
		&corev1.Secret{}, &corev1.ConfigMap{}, &policyv1.PodDisruptionBudget{}, &networkingv1.NetworkPolicy{},
	} {
		b.Watches(kind, handler.EnqueueRequestsFromMapFunc(labelledRing))
	}
	return b.Complete(r)
}

// Reconcile makes a pass from the cache. If that calls for a disruptive step, it starts again from
// the API server and fresh reports, and takes whatever step those call for.
func (r *ringReconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	outcome, err := r.run(ctx, request.NamespacedName, r.objects)
	if outcome == unconfirmed {
		uncached := r.objects
		uncached.reader = uncached.live
		outcome, err = r.run(ctx, request.NamespacedName, uncached)
	}
	switch {
	case outcome == gone:
		return reconcile.Result{}, nil
	case err != nil && !overtaken(err):
		return reconcile.Result{}, err
	case outcome == resting && err == nil:
		return reconcile.Result{RequeueAfter: wait.Jitter(restingPoll, 0.2)}, nil
	}
	return reconcile.Result{RequeueAfter: wait.Jitter(busyPoll, 0.2)}, nil
}

// run leaves a ring that is being deleted to the garbage collector. The operator sets no finalizer,
// so a namespace can be deleted even when the operator is gone.
func (r *ringReconciler) run(ctx context.Context, name types.NamespacedName, o objects) (outcome, error) {
	ring := &v1alpha1.RingStore{}
	err := o.reader.Get(ctx, name, ring)
	if apierrors.IsNotFound(err) || ring.DeletionTimestamp != nil {
		r.forget(name)
		return gone, nil
	} else if err != nil {
		return busy, err
	}
	ring.Spec.SetDefaults()
	p := &pass{objects: o, options: r.options, recorder: r.recorder, surveyor: r.surveyor, memory: r.recall(ring), ring: ring, now: time.Now()}
	return p.run(ctx)
}

func (r *ringReconciler) recall(ring *v1alpha1.RingStore) *memory {
	r.mu.Lock()
	defer r.mu.Unlock()
	name := client.ObjectKeyFromObject(ring)
	if m := r.memories[name]; m == nil || m.ring != ring.UID {
		r.memories[name] = newMemory(ring.UID)
	}
	return r.memories[name]
}

func (r *ringReconciler) forget(name types.NamespacedName) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.memories, name)
}
