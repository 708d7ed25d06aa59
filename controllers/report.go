package controllers

import (
	"cmp"
	"context"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
)

const (
	// longestNote is the most that the API server takes in an Event.
	longestNote = 1024
	// longestQuote bounds what a webhook, a kubelet or a driver can put into status.
	longestQuote = 600
)

func (p *pass) report(ctx context.Context, seen observation, kept upkeep, step decide.Step, problems []*problem) error {
	troubles := podTroubles(seen, kept.refusals)
	state := shownState(seen, troubles)
	amended := conditions(status.Of(p.ring, state, p.now).Conditions)
	status.ExplainLevel(amended, state, p.ring.Spec.Upgrade.Hold, step.Action == decide.RaiseLevel)
	amended.amend(seen, step.Waits, problems)
	// With no StatefulSet, whatever is amiss with pods follows from the problem.
	if seen.set != nil || len(problems) == 0 {
		amended.amendForPods(seen, troubles, kept.refusals)
	}
	amended.noteFSGroup(seen.set, p.options.Pods.FSGroup)
	amended, encryption := amended.explainEncryption(p.ring, state, seen.keyStore)
	next := status.Of(p.ring, state, p.now, amended...)
	next.Encryption = encryption
	nodes := make([]string, len(seen.pods))
	for i, pod := range seen.pods {
		if pod != nil {
			nodes[i] = pod.Spec.NodeName
		}
	}
	zones := make([]string, len(seen.Sites))
	for i, site := range seen.Sites {
		zones[i] = site.Zone
	}
	status.Place(&next, state, nodes)
	status.Zone(&next, state, zones)
	next.Endpoint, next.Image = children.Endpoint(p.ring), cmp.Or(seen.image, next.Image)
	next.LeastSize, next.RetainedVolumes = leastSize(seen.claims[:seen.record.size], p.ring.Spec.Storage), nil
	for _, volume := range seen.Retained {
		next.RetainedVolumes = append(next.RetainedVolumes, v1alpha1.RetainedVolume{Member: int32(volume.Member), Name: volume.Name})
	}
	return writeStatus(ctx, p, next)
}

// shownState adds what Kubernetes knows to what the members say. A member on a new claim is being
// rebuilt from the moment that its old claim goes, though its agent may never be caught at it.
func shownState(seen observation, troubles []string) health.State {
	state := seen.State
	state.Members = slices.Clone(state.Members)
	for i := range min(len(state.Members), len(seen.Members)) {
		shown := &state.Members[i]
		if shown.Condition == health.Unreachable {
			shown.Problem = cmp.Or(troubles[i], "its agent does not answer the operator")
		}
		if !seen.Members[i].OnNewClaim {
			continue
		}
		switch shown.Condition {
		case health.Whole:
			shown.Condition, shown.Problem, state.Whole = health.Rebuilding, "its new volume has just been filled", false
		case health.Unreachable, health.Starting:
			shown.Condition, shown.Problem = health.Rebuilding, "its volume is being replaced, and "+shown.Problem
		}
	}
	return state
}

// reportObstacle is for a pass that could not reach the members. It leaves what was last known of them.
func reportObstacle(ctx context.Context, p *pass, obstacle *problem) error {
	next := *p.ring.Status.DeepCopy()
	next.ObservedGeneration = p.ring.Generation
	for kind, holds := range map[string]metav1.ConditionStatus{
		v1alpha1.ConditionReady:     metav1.ConditionFalse,
		v1alpha1.ConditionAvailable: metav1.ConditionUnknown,
	} {
		meta.SetStatusCondition(&next.Conditions, metav1.Condition{
			Type: kind, Status: holds, Reason: obstacle.reason, Message: obstacle.message, ObservedGeneration: p.ring.Generation,
		})
	}
	return writeStatus(ctx, p, next)
}

// writeStatus writes only a change, under the lock of the resource's version.
func writeStatus(ctx context.Context, p *pass, next v1alpha1.RingStoreStatus) error {
	if equality.Semantic.DeepEqual(p.ring.Status, next) {
		return nil
	}
	before := p.ring.Status.Conditions
	p.ring.Status = next
	if err := p.client.Status().Update(ctx, p.ring); err != nil {
		return err
	}
	for _, now := range next.Conditions {
		if eventType, news := newsOf(meta.FindStatusCondition(before, now.Type), now); news {
			p.event(eventType, now.Reason, now.Message)
		}
	}
	return nil
}

// newsOf picks the changes of a condition that deserve an Event.
func newsOf(was *metav1.Condition, now metav1.Condition) (eventType string, news bool) {
	if was != nil && was.Status == now.Status && was.Reason == now.Reason {
		return "", false
	}
	holds := now.Status == metav1.ConditionTrue
	switch now.Type {
	case v1alpha1.ConditionDegraded, v1alpha1.ConditionDataLoss, v1alpha1.ConditionSpaceLow:
		return corev1.EventTypeWarning, holds
	case v1alpha1.ConditionEncrypted:
		if now.Reason == status.ReasonKeyMissing {
			return corev1.EventTypeWarning, true
		}
		return corev1.EventTypeNormal, true
	case v1alpha1.ConditionAvailable:
		return corev1.EventTypeWarning, now.Status == metav1.ConditionUnknown || (!holds && was != nil && was.Status == metav1.ConditionTrue)
	}
	return corev1.EventTypeNormal, holds
}

func (p *pass) event(eventType, reason, note string) {
	p.recorder.Eventf(p.ring, nil, eventType, reason, reason, "%s", shorten(note, longestNote))
}

func shorten(text string, bytes int) string {
	return strings.ToValidUTF8(text[:min(len(text), bytes)], "")
}

// quote fits another program's words into a sentence.
func quote(text string) string {
	return strings.TrimRight(shorten(strings.Join(strings.Fields(text), " "), longestQuote), ". ")
}

func shows(ring *v1alpha1.RingStore, condition string) bool {
	return meta.IsStatusConditionTrue(ring.Status.Conditions, condition)
}
