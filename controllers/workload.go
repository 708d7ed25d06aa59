package controllers

import (
	"context"
	"errors"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// podMonitorInterval is how often a PodMonitor is checked. A kind that may not exist cannot be watched.
const podMonitorInterval = time.Minute

// ensureWorkload starts no pod before all that it mounts is known to be the ring's own.
func (p *pass) ensureWorkload(ctx context.Context) error {
	if err := p.findUnlistedClaims(ctx); err != nil {
		return err
	}
	if err := p.ensureCredentials(ctx); err != nil {
		return err
	}
	if err := p.ensureService(ctx, children.MembersService(p.ring)); err != nil {
		return err
	}
	return p.ensureStatefulSet(ctx)
}

func (p *pass) ensureStatefulSet(ctx context.Context) error {
	have := p.set
	if have != nil && have.DeletionTimestamp != nil {
		return nil
	}
	want, err := children.StatefulSet(p.ring, p.record.id, p.record.size, p.options.Pods, have)
	if err != nil {
		return err
	}
	p.image, p.template = children.Image(want), want.Spec.Template.Annotations[children.TemplateAnnotation]
	// The API server fills a template with defaults, so an edit shows only in the generation. After
	// a restart of the operator this writes once, and the API server finds nothing to change.
	untouched := have != nil && p.memory.written == writtenSet{have.UID, have.Generation, p.template}
	set, err := save(ctx, p.objects, ringOwner(p.ring), have, want, func(set *appsv1.StatefulSet) {
		set.Spec.Replicas = want.Spec.Replicas
		if !untouched {
			set.Spec.Template, set.Spec.UpdateStrategy, set.Spec.Ordinals = want.Spec.Template, want.Spec.UpdateStrategy, nil
			set.Spec.PersistentVolumeClaimRetentionPolicy = want.Spec.PersistentVolumeClaimRetentionPolicy
		}
	})
	if err != nil {
		return err
	}
	p.set, p.memory.written = set, writtenSet{set.UID, set.Generation, p.template}
	outgrown := claimSize(set) < claimSize(want)
	p.templateApplied = set.Status.ObservedGeneration >= set.Generation && !outgrown
	if outgrown && untouched && p.ring.Status.Image == p.image {
		// A claim template cannot be edited. The next StatefulSet adopts the pods, and takes its
		// image from status.
		return p.remove(ctx, set, client.PropagationPolicy(metav1.DeletePropagationOrphan))
	}
	return nil
}

func claimSize(set *appsv1.StatefulSet) (size int64) {
	for _, template := range set.Spec.VolumeClaimTemplates {
		size += template.Spec.Resources.Requests.Storage().Value()
	}
	return size
}

func (p *pass) ensureService(ctx context.Context, want *corev1.Service) error {
	_, err := ensure(ctx, p.objects, ringOwner(p.ring), want, func(service *corev1.Service) {
		ports := slices.Clone(want.Spec.Ports)
		if len(service.Spec.Ports) > 0 && want.Spec.Type != corev1.ServiceTypeClusterIP {
			ports[0].NodePort = service.Spec.Ports[0].NodePort
		}
		service.Spec.Type, service.Spec.Ports, service.Spec.Selector = want.Spec.Type, ports, want.Spec.Selector
		service.Spec.PublishNotReadyAddresses = want.Spec.PublishNotReadyAddresses
	})
	return err
}

func (p *pass) ensureS3Service(ctx context.Context) error {
	return p.ensureService(ctx, children.S3Service(p.ring))
}

func (p *pass) ensureBudget(ctx context.Context) (err error) {
	want := children.DisruptionBudget(p.ring, p.seen.State.RemainingTolerance)
	p.budget, err = ensure(ctx, p.objects, ringOwner(p.ring), want, func(b *policyv1.PodDisruptionBudget) { b.Spec = want.Spec })
	return err
}

func (p *pass) ensureNetworkPolicy(ctx context.Context) error {
	want := children.NetworkPolicy(p.ring, p.options.OwnNamespace)
	if !p.ring.Spec.NetworkPolicy.Enabled {
		return p.removeOptional(ctx, want)
	}
	_, err := ensure(ctx, p.objects, ringOwner(p.ring), want, func(policy *networkingv1.NetworkPolicy) { policy.Spec = want.Spec })
	return err
}

func (p *pass) ensurePodMonitor(ctx context.Context) error {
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
		err = p.removeOptional(ctx, want)
	}
	if meta.IsNoMatchError(err) {
		if err = nil; wanted {
			err = &problem{"PodMonitorUnknown", "This cluster has no PodMonitor kind. Install the Prometheus operator, or unset spec.monitoring.podMonitor."}
		}
	}
	if _, lasting := errors.AsType[*problem](err); lasting || err == nil {
		*last = monitorCheck{p.ring.Generation, p.now, err}
	}
	return err
}

// removeOptional deletes an object that the spec no longer asks for, if it is the ring's.
func (p *pass) removeOptional(ctx context.Context, object client.Object) error {
	if err := p.reader.Get(ctx, client.ObjectKeyFromObject(object), object); err != nil {
		return client.IgnoreNotFound(err)
	}
	if !metav1.IsControlledBy(object, p.ring) {
		return nil
	}
	return p.remove(ctx, object)
}
