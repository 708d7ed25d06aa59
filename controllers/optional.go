package controllers

import (
	"context"
	"errors"
	"time"

	networkingv1 "k8s.io/api/networking/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// podMonitorInterval is how often a PodMonitor is checked. A kind that may not exist cannot be watched.
const podMonitorInterval = time.Minute

func ensureNetworkPolicy(ctx context.Context, p *pass) error {
	want := children.NetworkPolicy(p.ring, p.options.OwnNamespace)
	if !p.ring.Spec.NetworkPolicy.Enabled {
		return removeOptional(ctx, p, want)
	}
	_, err := ensure(ctx, p.objects, ringOwner(p.ring), want, func(policy *networkingv1.NetworkPolicy) { policy.Spec = want.Spec })
	return err
}

func ensureConsoleService(ctx context.Context, p *pass) error {
	if !p.ring.Spec.Console.Enabled {
		return removeOptional(ctx, p, children.ConsoleService(p.ring))
	}
	return ensureService(ctx, p, children.ConsoleService(p.ring))
}

func ensurePodMonitor(ctx context.Context, p *pass) error {
	last, wanted := &p.memory.monitor, p.ring.Spec.Monitoring.PodMonitor
	if last.generation == p.ring.Generation && (!wanted || p.now.Sub(last.at) < podMonitorInterval) {
		return last.outcome
	}
	want := children.PodMonitor(p.ring)
	var err error
	if wanted {
		_, err = ensure(ctx, p.objects, ringOwner(p.ring), want, func(monitor *unstructured.Unstructured) {
			monitor.Object["spec"] = want.Object["spec"]
		})
	} else {
		err = removeOptional(ctx, p, want)
	}
	// The client remembers a kind that has since been removed, and is then told NotFound.
	switch unknownKind := meta.IsNoMatchError(err) || apierrors.IsNotFound(err); {
	case unknownKind && wanted:
		err = &problem{"PodMonitorUnknown", "This cluster has no PodMonitor kind. Install the Prometheus operator, or unset spec.monitoring.podMonitor."}
	case unknownKind:
		err = nil
	}
	if _, lasting := errors.AsType[*problem](err); lasting || err == nil {
		*last = monitorCheck{p.ring.Generation, p.now, err}
	}
	return err
}

// removeOptional deletes an object that the spec no longer asks for, if it is the ring's.
func removeOptional(ctx context.Context, p *pass, object client.Object) error {
	if err := p.reader.Get(ctx, client.ObjectKeyFromObject(object), object); err != nil {
		return client.IgnoreNotFound(err)
	}
	if !metav1.IsControlledBy(object, p.ring) {
		return nil
	}
	return p.remove(ctx, object)
}
