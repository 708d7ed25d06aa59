package controllers

import (
	"context"

	appsv1 "k8s.io/api/apps/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// workload is a ring whose StatefulSet and claims have been brought to the spec, as far as that went.
type workload struct {
	identity
	// image and template are what pods are to have. They are empty if that could not be worked out.
	image, template string
	// applied says that a pod or a claim that is made now has the spec.
	applied bool
}

// ensure restores the objects that depend on the spec alone.
func (p *pass) ensure(ctx context.Context, id identity) (workload, setbacks) {
	policyErr := ensureNetworkPolicy(ctx, p)
	built, setErr := ensureWorkload(ctx, p, id)
	monitorErr, consoleErr := ensurePodMonitor(ctx, p), ensureConsoleService(ctx, p)
	var markErr, knownErr error
	built.claims, markErr = built.claims.mark(ctx, p, id.record)
	sizeErr := resizeClaims(ctx, p, built.claims[:id.record.size])
	if built.set != nil && (id.record.founding.formed() || restored(p.ring)) {
		knownErr = markKnown(ctx, p.objects, p.ring)
	}
	return built, setbacks{policyErr, setErr, monitorErr, consoleErr, markErr, sizeErr, knownErr}
}

// ensureWorkload starts no pod before all that it mounts is known to be the ring's own.
func ensureWorkload(ctx context.Context, p *pass, id identity) (built workload, err error) {
	built.identity = id
	if built.claims, err = id.claims.withUnlisted(ctx, p, id.record.size); err != nil {
		return built, err
	}
	if built.claims, err = ensureExceptions(ctx, p, built); err != nil {
		return built, err
	}
	if err := ensureCredentials(ctx, p); err != nil {
		return built, err
	}
	if err := ensureService(ctx, p, children.MembersService(p.ring)); err != nil {
		return built, err
	}
	return ensureStatefulSet(ctx, p, built)
}

func ensureStatefulSet(ctx context.Context, p *pass, built workload) (workload, error) {
	have, ring := built.set, *p.ring
	if have != nil && have.DeletionTimestamp != nil {
		return built, nil
	}
	if restored(&ring) && ring.Status.Image == "" {
		ring.Status.Image = built.record.image
	}
	want, err := children.StatefulSet(&ring, built.record.id, built.record.size, p.options.Pods, have)
	if err != nil {
		return built, err
	}
	built.image, built.template = children.Image(want), want.Spec.Template.Annotations[children.TemplateAnnotation]
	// The API server fills a template with defaults, so an edit shows only in the generation. After
	// a restart of the operator this writes once, and the API server finds nothing to change.
	untouched := have != nil && p.memory.written == writtenSet{have.UID, have.Generation, built.template}
	set, err := save(ctx, p.objects, ringOwner(p.ring), have, want, func(set *appsv1.StatefulSet) {
		set.Spec.Replicas = want.Spec.Replicas
		if !untouched {
			set.Spec.Template, set.Spec.UpdateStrategy, set.Spec.Ordinals = want.Spec.Template, want.Spec.UpdateStrategy, nil
			set.Spec.PersistentVolumeClaimRetentionPolicy = want.Spec.PersistentVolumeClaimRetentionPolicy
		}
	})
	if err != nil {
		return built, err
	}
	built.set, p.memory.written = set, writtenSet{set.UID, set.Generation, built.template}
	resized := claimSize(set) != claimSize(want)
	built.applied = set.Status.ObservedGeneration >= set.Generation && !resized
	if resized && untouched && p.ring.Status.Image == built.image {
		// A claim template cannot be edited. The next StatefulSet adopts the pods, and takes its
		// image from status.
		return built, p.remove(ctx, set, client.PropagationPolicy(metav1.DeletePropagationOrphan))
	}
	return built, nil
}

func claimSize(set *appsv1.StatefulSet) (size int64) {
	for _, template := range set.Spec.VolumeClaimTemplates {
		size += template.Spec.Resources.Requests.Storage().Value()
	}
	return size
}
