package controllers

import (
	"context"
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/steer"
)

// errBudgetSpent means that the disruption budget has no restart to give just now.
var errBudgetSpent = errors.New("the disruption budget is spent")

// act takes a step, and leaves an Event.
func (p *pass) act(ctx context.Context, step decide.Step) error {
	if step.Action == decide.Nothing {
		return nil
	}
	if err := p.take(ctx, step); errors.Is(err, errBudgetSpent) {
		return nil
	} else if err != nil {
		return fmt.Errorf("take the step %s: %w", step.Action, err)
	}
	log.FromContext(ctx).Info(step.Why, "step", step.Action)
	p.event(corev1.EventTypeNormal, string(step.Action), step.Why)
	return nil
}

func (p *pass) take(ctx context.Context, step decide.Step) error {
	pod, claim := p.pods[step.Member], p.claims[step.Member]
	switch step.Action {
	case decide.Found:
		return p.found(ctx, step.Founders)
	case decide.Form:
		return p.form(ctx)
	case decide.Configure:
		return steer.Configure(ctx, p.agents.members(), p.seen.Reports(), step.Settings)
	case decide.RaiseLevel:
		return steer.Raise(ctx, p.agents.members(), p.seen.Reports(), step.Level)
	case decide.DeletePod:
		return p.remove(ctx, pod)
	case decide.FreePod:
		return p.remove(ctx, pod, client.GracePeriodSeconds(0))
	case decide.EvictPod:
		return p.evict(ctx, pod)
	case decide.Replace:
		m := p.seen.Members[step.Member]
		return p.replace(ctx, pod, claim, !m.Site.DeadSince.IsZero() || (m.Pod != nil && m.Pod.Stuck))
	case decide.ReleaseVolumes:
		return p.releaseVolumes(ctx)
	case decide.DeleteClaim:
		return p.remove(ctx, claim)
	}
	return fmt.Errorf("unknown action %q", step.Action)
}

func (p *pass) found(ctx context.Context, founders []string) error {
	p.record.founding = founding{Volumes: founders, Settings: p.wanted().Settings}
	p.record.claims = nil
	for _, claim := range p.claims[:len(founders)] {
		p.record.claims = append(p.record.claims, string(claim.UID))
	}
	return p.saveRecord(ctx)
}

// form starts no ring before every claim says that there is one.
func (p *pass) form(ctx context.Context) error {
	if err := p.markClaims(ctx); err != nil {
		return err
	}
	return steer.Form(ctx, p.agents.members(), p.seen.Reports(), p.record.founding.Volumes, p.record.founding.Settings)
}

// replace may be cut short anywhere. After the first call the decision is simply made again; after
// the second, the deleted claim calls for the rest.
func (p *pass) replace(ctx context.Context, pod *corev1.Pod, claim *corev1.PersistentVolumeClaim, force bool) error {
	if err := p.retain(ctx, claim); err != nil {
		return err
	}
	if claim != nil {
		if err := p.remove(ctx, claim); err != nil {
			return err
		}
	}
	switch {
	case pod == nil:
		return nil
	case force:
		return p.remove(ctx, pod, client.GracePeriodSeconds(0))
	}
	return p.remove(ctx, pod)
}

// evict lets the API server settle a race between a rolling update and a drain.
func (p *pass) evict(ctx context.Context, pod *corev1.Pod) error {
	// Asked too early, the API server has the client wait and retry, on an observation grown old.
	if p.budget == nil || p.budget.Status.ObservedGeneration < p.budget.Generation {
		return errBudgetSpent
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	eviction := &policyv1.Eviction{DeleteOptions: &metav1.DeleteOptions{Preconditions: &metav1.Preconditions{UID: &pod.UID}}}
	err := p.client.SubResource("eviction").Create(ctx, pod, eviction)
	if apierrors.IsTooManyRequests(err) {
		return errBudgetSpent
	}
	return err
}
