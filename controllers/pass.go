package controllers

import (
	"context"
	"errors"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/client-go/tools/events"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/status"
)

// outcome says when the next pass is due.
type outcome int

const (
	busy outcome = iota
	resting
	// unconfirmed is a pass that called for a disruptive step on the word of the cache.
	unconfirmed
	gone
)

// pass is one look at one ring, and at most one step.
type pass struct {
	objects
	options  Options
	recorder events.EventRecorder
	nodes    *nodeSurvey
	memory   *memory
	ring     *v1alpha1.RingStore
	now      time.Time

	record record
	stored *corev1.ConfigMap
	keys   *pki.Source
	set    *appsv1.StatefulSet
	budget *policyv1.PodDisruptionBudget
	claims [codec.MaxMembers]*corev1.PersistentVolumeClaim
	pods   podList
	// retained has the volumes of replaced members that are held back.
	retained []corev1.PersistentVolume
	// image and template are what pods are to have. They are empty if that could not be worked out.
	image, template string
	templateApplied bool

	// requestMet says that the claim which the admin asked to replace is gone.
	requestMet bool

	agents   agents
	seen     decide.Observation
	problems []*problem
	failures []error
}

func (p *pass) run(ctx context.Context) (outcome, error) {
	if err := p.identify(ctx); err != nil {
		if obstacle, lasting := errors.AsType[*problem](err); lasting {
			return resting, p.reportObstacle(ctx, obstacle)
		}
		return busy, err
	}
	// One object that cannot be written must not keep a ring from healing.
	for _, restore := range []func(context.Context) error{
		p.ensureNetworkPolicy, p.ensureWorkload, p.ensurePodMonitor, p.markClaims, p.expandClaims,
	} {
		p.note(restore(ctx))
	}
	defer func() { p.agents.close() }()
	if err := p.observe(ctx); err != nil {
		return busy, err
	}
	p.note(p.restorePods(ctx))
	p.note(p.ensureS3Service(ctx))
	p.note(p.ensureBudget(ctx))
	p.note(p.updateRecord(ctx))

	step := decide.Decide(p.wanted(), p.seen, p.now)
	if step.Action.Disruptive() && !p.uncached() {
		return unconfirmed, nil
	}
	p.note(p.act(ctx, step))
	if err := p.report(ctx, step); err != nil {
		p.note(err)
	} else {
		p.note(p.closeRequest(ctx))
	}
	if step.Action == decide.Nothing && p.shows(v1alpha1.ConditionReady) {
		return resting, errors.Join(p.failures...)
	}
	return busy, errors.Join(p.failures...)
}

// identify establishes the ring's record and keys, without which no member can be reached.
func (p *pass) identify(ctx context.Context) (err error) {
	if p.set, err = find(ctx, p.objects, ringOwner(p.ring), &appsv1.StatefulSet{ObjectMeta: children.Meta(p.ring, p.ring.Name)}); err != nil {
		return err
	}
	if err := p.listClaims(ctx, p.reader); err != nil {
		return err
	}
	if err := p.loadRecord(ctx); err != nil {
		return err
	}
	return p.ensureCertificates(ctx)
}

func (p *pass) uncached() bool { return p.reader == p.live }

// note keeps a problem for status, and any other error for the end of the pass.
func (p *pass) note(err error) {
	if obstacle, lasting := errors.AsType[*problem](err); lasting {
		p.problems = append(p.problems, obstacle)
	} else if err != nil {
		p.failures = append(p.failures, err)
	}
}

func (p *pass) wanted() decide.Spec {
	spec := p.ring.Spec
	return decide.Spec{
		Settings:     status.Settings(spec),
		ReplaceAfter: spec.Repair.ReplaceAfter.Duration,
		Paused:       spec.Repair.Paused,
		DeleteClaims: spec.Storage.WhenDeleted == v1alpha1.WhenDeletedDelete,
		HoldLevel:    spec.Upgrade.Hold,
	}
}
