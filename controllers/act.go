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
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

// errBudgetSpent means that the disruption budget has no restart to give just now.
var errBudgetSpent = errors.New("the disruption budget is spent")

// act takes a step, and leaves an Event.
func (p *pass) act(ctx context.Context, seen observation, kept upkeep, step decide.Step) error {
	if step.Action == decide.Nothing {
		return nil
	}
	if err := take(ctx, p, seen, kept, step); errors.Is(err, errBudgetSpent) {
		return nil
	} else if err != nil {
		return fmt.Errorf("take the step %s: %w", step.Action, err)
	}
	log.FromContext(ctx).Info(step.Why, "step", step.Action)
	p.event(corev1.EventTypeNormal, string(step.Action), step.Why)
	return nil
}

func take(ctx context.Context, p *pass, seen observation, kept upkeep, step decide.Step) error {
	pod, claim := seen.pods[step.Member], seen.claims[step.Member]
	switch step.Action {
	case decide.Bootstrap:
		return bootstrap(ctx, p, kept.record, seen.claims, step.Founders)
	case decide.Form:
		return form(ctx, p, seen, kept.record)
	case decide.Configure:
		return steer.Configure(ctx, seen.agents.members(), seen.Reports(), step.Settings)
	case decide.Locate:
		return steer.Locate(ctx, seen.agents.members(), seen.Reports(), seen.Sites)
	case decide.RaiseLevel:
		return steer.Raise(ctx, seen.agents.members(), seen.Reports(), step.Level)
	case decide.CloseVolume:
		return promptly(ctx, seen.agents[step.Member].CloseVolume)
	case decide.Revive:
		return promptly(ctx, seen.agents[step.Member].Revive)
	case decide.DeletePod:
		return p.remove(ctx, pod)
	case decide.FreePod:
		return p.remove(ctx, pod, client.GracePeriodSeconds(0))
	case decide.EvictPod:
		return evict(ctx, p.objects, pod, kept.budget)
	case decide.PlacePod:
		return p.client.SubResource("binding").Create(ctx, pod, &corev1.Binding{
			ObjectMeta: metav1.ObjectMeta{Name: pod.Name, UID: pod.UID}, Target: corev1.ObjectReference{Name: seen.Members[step.Member].NodeState.Host},
		})
	case decide.Replace:
		return replace(ctx, p, seen, step.Member, step.Blame)
	case decide.TakeBack:
		return takeBack(ctx, p, seen, step)
	case decide.ReleaseVolumes:
		if step.Volume != "" {
			return seen.retained.named(step.Volume).release(ctx, p.objects)
		}
		return seen.retained.release(ctx, p.objects)
	case decide.RenewClaim:
		// The version keeps a claim that has been bound since.
		return p.client.Delete(ctx, claim, client.Preconditions{UID: &claim.UID, ResourceVersion: &claim.ResourceVersion})
	case decide.DeleteClaim:
		return p.remove(ctx, claim)
	}
	return fmt.Errorf("unknown action %q", step.Action)
}

func promptly(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return call(ctx)
}

func bootstrap(ctx context.Context, p *pass, r record, claims claimList, founders []string) error {
	r.founding, r.claims = founding{Volumes: founders, Settings: status.Settings(p.ring.Spec)}, nil
	for _, claim := range claims[:len(founders)] {
		r.claims = append(r.claims, string(claim.UID))
	}
	_, err := r.save(ctx, p.objects, p.ring)
	return err
}

// form starts no ring before every claim says that there is one.
func form(ctx context.Context, p *pass, seen observation, r record) error {
	if _, err := seen.claims.mark(ctx, p, r); err != nil {
		return err
	}
	return steer.Form(ctx, seen.agents.members(), seen.Reports(), r.founding.Volumes, r.founding.Settings)
}

// replace may be cut short anywhere. Until the claim is deleted, the decision is simply made again;
// after that, the deleted claim calls for the rest.
func replace(ctx context.Context, p *pass, seen observation, member int, blame decide.Blame) error {
	pod, claim, m := seen.pods[member], seen.claims[member], seen.Members[member]
	if blame == decide.BlameRequest && m.Claim.Unbound {
		if err := seen.retained.formerOf(p.ring, member, claim).giveUp(ctx, p.objects); err != nil {
			return err
		}
	}
	if err := retain(ctx, p.objects, seen.record.id, claim, blame); err != nil {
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
	case m.Report != nil && !m.NodeState.Local:
		// If its kubelet is dead, this agent lingers, and is told to close the volume first.
	case !m.NodeState.DeadSince.IsZero() || m.Pod.Stuck:
		return p.remove(ctx, pod, client.GracePeriodSeconds(0))
	}
	return p.remove(ctx, pod)
}

// takeBack leaves a claim that is unbound, since Kubernetes gives it the reserved volume.
func takeBack(ctx context.Context, p *pass, seen observation, step decide.Step) error {
	if err := reserve(ctx, p.objects, &seen.retained.named(step.Volume)[0], seen.record.claims.of(step.Member)); err != nil {
		return err
	}
	if claim := seen.Members[step.Member].Claim; claim != nil && claim.Unbound && !claim.Terminating {
		return nil
	}
	return replace(ctx, p, seen, step.Member, decide.BlameClaim)
}

// evict lets the API server settle a race between a rolling update and a drain.
func evict(ctx context.Context, o objects, pod *corev1.Pod, budget *policyv1.PodDisruptionBudget) error {
	// The budget counts this pod as down already, and would keep it while others are too.
	if !inService(pod) {
		return o.remove(ctx, pod)
	}
	// Asked too early, the API server has the client wait and retry, on an observation grown old.
	if budget == nil || budget.Status.ObservedGeneration < budget.Generation {
		return errBudgetSpent
	}
	eviction := &policyv1.Eviction{DeleteOptions: &metav1.DeleteOptions{Preconditions: &metav1.Preconditions{UID: &pod.UID}}}
	err := promptly(ctx, func(ctx context.Context) error { return o.client.SubResource("eviction").Create(ctx, pod, eviction) })
	if apierrors.IsTooManyRequests(err) {
		return errBudgetSpent
	}
	return err
}
