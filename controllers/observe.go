package controllers

import (
	"cmp"
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

// killTime is how long a kubelet may take to end a pod whose grace period is over.
const killTime = 30 * time.Second

// observation is all that a pass saw: what package decide needs, and the objects behind that.
type observation struct {
	workload
	decide.Observation
	pods     podList
	agents   agents
	retained retainedVolumes
	requests requests
	outages  outages
	keyStore keyStore
	// sightings is by ordinal, like Members.
	sightings []sighting
	// unseen has the lookups that failed, and that the pass could do without.
	unseen setbacks
}

// observe asks the agents after the claims and pods have been read, so that a report is never older
// than the objects that a step's preconditions name.
func (p *pass) observe(ctx context.Context, built workload) (seen observation, err error) {
	seen.workload = built
	if seen.pods, err = listPods(ctx, p.reader, p.ring); err != nil {
		return seen, err
	}
	if seen.retained, err = listRetained(ctx, p, built.record.id); err != nil {
		return seen, err
	}
	size, founders := built.record.size, built.record.founding.Volumes
	seen.agents = connect(seen.pods[:size], built.record.id, built.keys)
	reports := steer.Collect(ctx, seen.agents.members(), callTimeout)
	seen.Observation = decide.Observation{
		State:           health.Assess(status.Observation(p.ring.Spec, founders, reports)),
		Founders:        founders,
		RetainedVolumes: len(seen.retained),
		TemplatePending: !built.applied,
	}
	for i := size; i < len(seen.claims); i++ {
		if seen.claims[i] != nil && seen.claims[i].DeletionTimestamp == nil && seen.pods[i] == nil {
			seen.Departed = append(seen.Departed, i)
		}
	}
	if seen.requests, err = readRequests(ctx, p, seen); err != nil {
		return seen, err
	}
	if seen.sightings, seen.unseen, err = sightMembers(ctx, p, seen, reports); err != nil {
		return seen, err
	}
	seen.Sites, err = sitesOf(ctx, p, seen)
	seen.unseen = append(seen.unseen, err)
	return withMembers(ctx, p, seen), nil
}

// withMembers moves the clocks on, and puts the sightings in the terms of package decide.
func withMembers(ctx context.Context, p *pass, seen observation) observation {
	before := p.memory.outages
	if before == nil {
		before = seen.record.outages
	}
	seen.outages = outages{}
	for i, s := range seen.sightings {
		now := before[i].next(s, p.now)
		if now != (outage{}) {
			seen.outages[i] = now
		}
		m := decide.Member{
			Report: s.report, Lingering: s.lingering, Pod: podState(p, seen, i), Claim: claimState(s.claim, p.ring.Spec.Storage.Of(i), p.ring.Spec.Storage.Of(-1)),
			Requested: seen.requests.replace.member == i, TakeBack: seen.requests.takeBack.volumeOf(i),
			Since: cmp.Or(now.PodSilentSince, p.now), SilentSince: now.SilentSince, Sickness: now.Sickness, Blockage: now.Blockage,
		}
		if last := seen.record.claims.of(i); last != "" {
			inUse := m.Pod != nil && m.Pod.Node != "" && !m.Pod.Terminating
			m.OnNewClaim = s.claim == nil || string(s.claim.UID) != last || (m.Claim.Terminating && !inUse)
		}
		if s.survey != nil && i < len(seen.Sites) {
			m.Cordoned = slices.ContainsFunc(s.survey.nodes, func(node corev1.Node) bool { return node.Name == seen.Sites[i].Node && node.Spec.Unschedulable })
		}
		place, retained, err := whereabouts(ctx, p, seen, i, now)
		m.NodeState, seen.Retained, seen.unseen = place, append(seen.Retained, retained...), append(seen.unseen, err)
		seen.Members = append(seen.Members, m)
	}
	p.memory.outages = seen.outages
	return seen
}

func podState(p *pass, seen observation, ordinal int) *decide.Pod {
	pod := seen.pods[ordinal]
	if pod == nil {
		return nil
	}
	return &decide.Pod{
		Node:          pod.Spec.NodeName,
		Ready:         podCondition(pod, corev1.PodReady).Status == corev1.ConditionTrue,
		Terminating:   pod.DeletionTimestamp != nil,
		Stuck:         pod.DeletionTimestamp != nil && p.now.Sub(pod.DeletionTimestamp.Time) >= killTime,
		Outdated:      seen.outdated(pod),
		Untried:       pod.Annotations[children.TemplateAnnotation] != seen.record.templates.of(ordinal),
		Unschedulable: unschedulable(pod),
		AgentRunning: slices.ContainsFunc(pod.Status.InitContainerStatuses, func(c corev1.ContainerStatus) bool {
			return c.Name == children.AgentContainer && c.State.Running != nil && c.Started != nil && *c.Started
		}),
	}
}

func (w workload) outdated(pod *corev1.Pod) bool {
	return w.template != "" && pod.Annotations[children.TemplateAnnotation] != w.template
}

func claimState(claim *corev1.PersistentVolumeClaim, storage, usual v1alpha1.Storage) *decide.Claim {
	if claim == nil {
		return nil
	}
	return &decide.Claim{
		Terminating: claim.DeletionTimestamp != nil,
		Lost:        claim.Status.Phase == corev1.ClaimLost,
		Unbound:     claim.Spec.VolumeName == "",
		TooSmall:    bound(claim) && claim.Status.Capacity.Storage().Cmp(storage.Size) < 0,
		Oversized:   oversized(claim, storage.Size),
		Misfit:      !equality.Semantic.DeepEqual(storage, usual) && misfit(claim, storage),
	}
}

// inService says that a pod is there, ready, and not being deleted.
func inService(pod *corev1.Pod) bool {
	return pod != nil && pod.DeletionTimestamp == nil && podCondition(pod, corev1.PodReady).Status == corev1.ConditionTrue
}

// unschedulable is the scheduler's own verdict, and not a scheduling gate or an error.
func unschedulable(pod *corev1.Pod) bool {
	return pod != nil && pod.Spec.NodeName == "" && pod.DeletionTimestamp == nil &&
		podCondition(pod, corev1.PodScheduled).Reason == corev1.PodReasonUnschedulable
}

func podCondition(pod *corev1.Pod, kind corev1.PodConditionType) corev1.PodCondition {
	for _, condition := range pod.Status.Conditions {
		if condition.Type == kind {
			return condition
		}
	}
	return corev1.PodCondition{}
}
