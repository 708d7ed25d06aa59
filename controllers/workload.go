package controllers

import (
	"context"

	appsv1 "k8s.io/api/apps/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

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

func (p *pass) ensureBudget(ctx context.Context) (err error) {
	want := children.DisruptionBudget(p.ring, p.seen.State.RemainingTolerance)
	p.budget, err = ensure(ctx, p.objects, ringOwner(p.ring), want, func(b *policyv1.PodDisruptionBudget) { b.Spec = want.Spec })
	return err
}
