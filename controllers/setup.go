package controllers

import (
	"context"
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
)

// Options is what the operator's flags decide.
type Options struct {
	Pods children.Defaults
	// Namespaces lists those that the operator serves; if it is empty, all.
	Namespaces []string
	// OwnNamespace is where the operator runs, which a ring's NetworkPolicy must let in.
	OwnNamespace string
}

// NewManager returns a manager that runs all controllers. It sets the scheme and the cache of base.
func NewManager(config *rest.Config, base manager.Options, options Options) (manager.Manager, error) {
	base.Scheme = runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(base.Scheme), v1alpha1.AddToScheme(base.Scheme)); err != nil {
		return nil, err
	}
	base.Cache = ownObjectsOnly(options.Namespaces)
	mgr, err := manager.New(config, base)
	if err != nil {
		return nil, err
	}
	return mgr, errors.Join(addRingController(mgr, options), addBucketController(mgr), addUserController(mgr))
}

func ownObjectsOnly(namespaces []string) cache.Options {
	options := cache.Options{
		DefaultLabelSelector: labels.SelectorFromSet(labels.Set{children.ManagedByLabel: children.ManagedBy}),
		DefaultTransform:     cache.TransformStripManagedFields(),
		ByObject: map[client.Object]cache.ByObject{
			&v1alpha1.RingStore{}:      {Label: labels.Everything()},
			&v1alpha1.RingBucket{}:     {Label: labels.Everything()},
			&v1alpha1.RingUser{}:       {Label: labels.Everything()},
			&corev1.PersistentVolume{}: {Label: labels.SelectorFromSet(labels.Set{retainedLabel: "true"})},
		},
	}
	if len(namespaces) > 0 {
		options.DefaultNamespaces = map[string]cache.Config{}
		for _, namespace := range namespaces {
			options.DefaultNamespaces[namespace] = cache.Config{}
		}
	}
	return options
}

func controllerOptions() controller.Options {
	return controller.Options{
		// A pass mostly waits for agents, so it takes many workers for silent rings not to hold up the
		// rest. With one for each ring, though, a busy operator's own handshakes outlast callTimeout,
		// and it takes whole rings for unreachable.
		MaxConcurrentReconciles: 64,
		// That queue ranks the rings found at start-up last, for good, so silent rings could starve them.
		UsePriorityQueue: new(false),
		// The default backs off for a quarter of an hour, which a ring that is failing cannot spare.
		RateLimiter:           workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](100*time.Millisecond, restingPoll),
		ReconciliationTimeout: 2 * time.Minute,
	}
}

func labelledRing(_ context.Context, object client.Object) []reconcile.Request {
	return requestFor(object.GetNamespace(), object.GetLabels()[children.InstanceLabel])
}

func requestFor(namespace, ring string) []reconcile.Request {
	return []reconcile.Request{{NamespacedName: types.NamespacedName{Namespace: namespace, Name: ring}}}
}
