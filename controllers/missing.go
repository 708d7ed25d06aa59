package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

const (
	// podGrace is how long the StatefulSet has to make a pod unprompted.
	podGrace = 2 * time.Second
	// wakeInterval is how often it is prompted after that.
	wakeInterval = 5 * time.Second
	// wokenAnnotation is on the StatefulSet. Only its change matters.
	wokenAnnotation = "ringstore.io/woken-at"
	// longestRefusal bounds what a webhook can put into status.
	longestRefusal = 600
)

// missingPods is what is remembered of the members that lack a pod.
type missingPods struct {
	woken time.Time
	// refusals says, by ordinal, why the pod could not be made when that was last tried.
	refusals map[int]string
}

// restorePods gets missing pods back as soon as they can be made. The StatefulSet controller backs
// off for up to 1,000 s after refusals, and watches neither quotas, webhooks nor claims, but any
// change of the StatefulSet has it try again at once.
func (p *pass) restorePods(ctx context.Context) error {
	missing, overdue := &p.memory.missing, p.overduePods()
	maps.DeleteFunc(missing.refusals, func(ordinal int, _ string) bool { return p.pods[ordinal] != nil || len(overdue) == 0 })
	if len(overdue) == 0 || p.now.Sub(missing.woken) < wakeInterval {
		return nil
	}
	missing.refusals = p.tryPods(ctx, overdue)
	return errors.Join(p.wakeStatefulSet(ctx), p.makeStrandedPods(ctx, overdue))
}

func (p *pass) overduePods() (ordinals []int) {
	if p.set == nil || p.set.DeletionTimestamp != nil || len(p.set.Spec.VolumeClaimTemplates) == 0 {
		return nil
	}
	for i, m := range p.seen.Members {
		if m.Pod == nil && i < int(*p.set.Spec.Replicas) && p.now.Sub(m.Since) >= podGrace {
			ordinals = append(ordinals, i)
		}
	}
	return ordinals
}

// tryPods finds the refusals by dry runs. The StatefulSet's Events would not do: after 25 of them,
// its controller records one in five minutes, so they may name a cause that is long gone.
func (p *pass) tryPods(ctx context.Context, ordinals []int) map[int]string {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	refusals := map[int]string{}
	for _, i := range ordinals {
		if claim := p.claims[i]; claim != nil && claim.DeletionTimestamp != nil {
			refusals[i] = fmt.Sprintf("its claim %s is being deleted, and waits for the finalizers %v", claim.Name, claim.Finalizers)
		} else if err := p.makePod(ctx, i, client.DryRunAll); err != nil && ctx.Err() != nil {
			refusals[i] = fmt.Sprintf("the API server does not admit it within %s, which points to an admission webhook", callTimeout)
		} else if err != nil {
			refusals[i] = strings.TrimRight(shorten(err.Error(), longestRefusal), ". ")
		}
	}
	return refusals
}

func (p *pass) makePod(ctx context.Context, ordinal int, options ...client.CreateOption) error {
	if p.claims[ordinal] == nil {
		if err := p.client.Create(ctx, children.MemberClaim(p.set, ordinal), options...); err != nil {
			return err
		}
	}
	return p.client.Create(ctx, children.MemberPod(p.set, ordinal), options...)
}

func (p *pass) wakeStatefulSet(ctx context.Context) error {
	set := p.set.DeepCopy()
	metav1.SetMetaDataAnnotation(&set.ObjectMeta, wokenAnnotation, p.now.UTC().Format(time.RFC3339))
	err := p.client.Update(ctx, set)
	if !overtaken(err) {
		p.memory.missing.woken = p.now
	}
	if err != nil {
		return asProblem(fmt.Errorf("write StatefulSet %s: %w", set.Name, err))
	}
	return nil
}

// makeStrandedPods makes the pods that the StatefulSet controller does not get to: even under the
// Parallel policy it goes up the ordinals in batches, and stops at the first batch with a refusal.
func (p *pass) makeStrandedPods(ctx context.Context, overdue []int) error {
	if !p.templateApplied {
		return nil
	}
	stranded := false
	for _, i := range overdue {
		if p.memory.missing.refusals[i] != "" {
			stranded = true
		} else if stranded {
			if err := p.makePod(ctx, i); err != nil {
				return asProblem(fmt.Errorf("make the pod of member %d: %w", i, err))
			}
			p.event(corev1.EventTypeNormal, "PodCreated", fmt.Sprintf("Member %d gets its pod from the operator, since the StatefulSet is held up at an earlier member.", i))
		}
	}
	return nil
}
