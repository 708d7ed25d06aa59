package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	appsv1 "k8s.io/api/apps/v1"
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
// It returns the refusals.
func restorePods(ctx context.Context, p *pass, seen observation) (map[int]string, error) {
	missing, overdue := &p.memory.missing, overduePods(seen, p.now)
	maps.DeleteFunc(missing.refusals, func(ordinal int, _ string) bool { return seen.pods[ordinal] != nil || len(overdue) == 0 })
	if len(overdue) == 0 || p.now.Sub(missing.woken) < wakeInterval {
		return missing.refusals, nil
	}
	missing.refusals = tryPods(ctx, p.objects, seen.workload, overdue)
	return missing.refusals, errors.Join(wakeStatefulSet(ctx, p, seen.set), makeStrandedPods(ctx, p, seen.workload, overdue))
}

func overduePods(seen observation, now time.Time) (ordinals []int) {
	set := seen.set
	if set == nil || set.DeletionTimestamp != nil || len(set.Spec.VolumeClaimTemplates) == 0 {
		return nil
	}
	for i, m := range seen.Members {
		if m.Pod == nil && i < int(*set.Spec.Replicas) && now.Sub(m.Since) >= podGrace {
			ordinals = append(ordinals, i)
		}
	}
	return ordinals
}

// tryPods finds the refusals by dry runs. The StatefulSet's Events would not do: after 25 of them,
// its controller records one in five minutes, so they may name a cause that is long gone.
func tryPods(ctx context.Context, o objects, built workload, ordinals []int) map[int]string {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	refusals := map[int]string{}
	for _, i := range ordinals {
		if claim := built.claims[i]; claim != nil && claim.DeletionTimestamp != nil {
			refusals[i] = fmt.Sprintf("its claim %s is being deleted, and waits for the finalizers %v", claim.Name, claim.Finalizers)
		} else if err := makePod(ctx, o, built, i, client.DryRunAll); err != nil && ctx.Err() != nil {
			refusals[i] = fmt.Sprintf("the API server does not admit it within %s, which points to an admission webhook", callTimeout)
		} else if err != nil {
			refusals[i] = quote(err.Error())
		}
	}
	return refusals
}

func makePod(ctx context.Context, o objects, built workload, ordinal int, options ...client.CreateOption) error {
	if built.claims[ordinal] == nil {
		if err := o.client.Create(ctx, children.MemberClaim(built.set, ordinal), options...); err != nil {
			return err
		}
	}
	return o.client.Create(ctx, children.MemberPod(built.set, ordinal), options...)
}

func wakeStatefulSet(ctx context.Context, p *pass, set *appsv1.StatefulSet) error {
	set = set.DeepCopy()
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
func makeStrandedPods(ctx context.Context, p *pass, built workload, overdue []int) error {
	if !built.applied {
		return nil
	}
	stranded := false
	for _, i := range overdue {
		if p.memory.missing.refusals[i] != "" {
			stranded = true
		} else if stranded {
			if err := makePod(ctx, p.objects, built, i); err != nil {
				return asProblem(fmt.Errorf("make the pod of member %d: %w", i, err))
			}
			p.event(corev1.EventTypeNormal, "PodCreated", fmt.Sprintf("Member %d gets its pod from the operator, since the StatefulSet is held up at an earlier member.", i))
		}
	}
	return nil
}
