package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/retry"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/controllers/topology"
)

// upkeep is the state of the objects that follow what was observed.
type upkeep struct {
	record record
	// budget is nil if it could not be written.
	budget *policyv1.PodDisruptionBudget
	// refusals says, by ordinal, why a pod cannot be made.
	refusals map[int]string
	// withdrawnSince is when the S3 Service lost the members that are to leave, or zero.
	withdrawnSince time.Time
}

// keepUp is the half of ensure that needs the members' reports. It takes nothing from the ring.
func (p *pass) keepUp(ctx context.Context, seen observation) (kept upkeep, _ setbacks) {
	var budgetErr, podsErr, serviceErr, recordErr error
	budget := seen.Budget()
	kept.budget, budgetErr = ensureBudget(ctx, p, budget.Unavailable)
	local, localErr := localVolumes(ctx, p, seen.claims)
	labelsHeld, markErr := markPods(ctx, p, seen, budget, local)
	kept.refusals, podsErr = restorePods(ctx, p, seen)
	kept.withdrawnSince, serviceErr = ensureS3Service(ctx, p, seen.pods, labelsHeld)
	kept.record, recordErr = updatedRecord(p.ring, seen).save(ctx, p.objects, p.ring)
	return kept, setbacks{podsErr, markErr, serviceErr, budgetErr, recordErr, localErr}
}

// ensureBudget tries again at once after a conflict. Kubernetes rewrites a budget's status whenever a pod
// changes, which is just when the budget has to change too.
func ensureBudget(ctx context.Context, p *pass, unavailable int) (budget *policyv1.PodDisruptionBudget, err error) {
	o, want := p.objects, children.DisruptionBudget(p.ring, unavailable)
	err = retry.RetryOnConflict(retry.DefaultRetry, func() (err error) {
		budget, err = ensure(ctx, o, ringOwner(p.ring), want, func(b *policyv1.PodDisruptionBudget) { b.Spec = want.Spec })
		o.reader = o.live
		return err
	})
	return budget, err
}

// localVolumes reads each claim's volume once.
func localVolumes(ctx context.Context, p *pass, claims claimList) (map[types.UID]bool, error) {
	local := map[types.UID]bool{}
	var failures []error
	for _, claim := range claims {
		if claim == nil {
			continue
		}
		if was, known := p.memory.local[claim.UID]; known {
			local[claim.UID] = was
		} else if volume, err := volumeOf(ctx, p.objects, claim); volume != nil {
			local[claim.UID] = topology.OfVolume(volume).Local
		} else {
			failures = append(failures, err)
		}
	}
	p.memory.local = local
	return local, errors.Join(failures...)
}

// markPods says on each pod whether its member stays, whether it is spare, and whether its node
// must be kept. labelsHeld says that the first of these was right on all of them already.
func markPods(ctx context.Context, p *pass, seen observation, budget decide.Budget, local map[types.UID]bool) (labelsHeld bool, _ error) {
	labelsHeld = true
	var failures []error
	for i, pod := range seen.pods {
		if pod == nil {
			continue
		}
		// The reply may be of a later pod, which the rest of the pass must not take for the one it saw.
		marked := pod.DeepCopy()
		marked.Labels[children.StayingLabel] = strconv.FormatBool(i < int(p.ring.Spec.Members))
		labelsHeld = labelsHeld && marked.Labels[children.StayingLabel] == pod.Labels[children.StayingLabel]
		if pod.DeletionTimestamp == nil {
			markForDrains(marked, slices.Contains(budget.Spare, i), seen.claims[i] != nil && local[seen.claims[i].UID])
		}
		if maps.Equal(marked.Labels, pod.Labels) && maps.Equal(marked.Annotations, pod.Annotations) {
			continue
		}
		if err := p.client.Patch(ctx, marked, client.MergeFrom(pod)); client.IgnoreNotFound(err) != nil {
			failures = append(failures, asProblem(fmt.Errorf("label Pod %s: %w", pod.Name, err)))
		}
	}
	return labelsHeld, errors.Join(failures...)
}

// markForDrains leaves an autoscaler's annotation that is there already, which may be the admin's.
func markForDrains(pod *corev1.Pod, spare, keepNode bool) {
	// Kubernetes lets any Pending pod be evicted.
	if delete(pod.Labels, children.SpareLabel); spare && pod.Status.Phase != corev1.PodPending {
		pod.Labels[children.SpareLabel] = "true"
	}
	for key, value := range children.KeepNode() {
		if keepNode && !metav1.HasAnnotation(pod.ObjectMeta, key) {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, key, value)
		}
	}
}
