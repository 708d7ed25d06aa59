package controllers

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

// killTime is how long a kubelet may take to end a pod whose grace period is over.
const killTime = 30 * time.Second

// observe asks the agents after the claims and pods have been read, so that a report is never older
// than the objects that a step's preconditions name.
func (p *pass) observe(ctx context.Context) (err error) {
	if p.pods, err = listPods(ctx, p.reader, p.ring); err != nil {
		return err
	}
	if p.retained, err = p.listRetained(ctx); err != nil {
		return err
	}
	requested, err := p.requestedMember(ctx)
	if err != nil {
		return err
	}
	size, founders := p.record.size, p.record.founding.Volumes
	p.agents = connect(p.pods[:size], p.record.id, p.keys)
	reports := steer.Collect(ctx, p.agents.members(), callTimeout)
	p.seen = decide.Observation{
		State:           health.Assess(health.Observation{Want: status.Geometry(p.ring.Spec), Founders: founders, Reports: reports}),
		Founders:        founders,
		RetainedVolumes: len(p.retained),
		TemplatePending: !p.templateApplied,
	}
	for i := range size {
		m := p.member(i, reports[i])
		m.Requested = i == requested
		if m.Report == nil || m.Requested || m.Report.Phase == health.PhaseFailed || m.Report.Phase == health.PhaseRetired || m.Report.Disk != "" {
			if m.Site, err = p.site(ctx, i, m); err != nil {
				return err
			}
		}
		p.seen.Members = append(p.seen.Members, m)
	}
	for i := size; i < len(p.claims); i++ {
		if p.claims[i] != nil && p.claims[i].DeletionTimestamp == nil && p.pods[i] == nil {
			p.seen.Departed = append(p.seen.Departed, i)
		}
	}
	return nil
}

func (p *pass) member(ordinal int, report *health.Report) decide.Member {
	m := decide.Member{Report: report}
	var podUID types.UID
	if pod := p.pods[ordinal]; pod != nil {
		podUID = pod.UID
		m.Pod = &decide.Pod{
			Node:        pod.Spec.NodeName,
			Ready:       podCondition(pod, corev1.PodReady).Status == corev1.ConditionTrue,
			Terminating: pod.DeletionTimestamp != nil,
			Stuck:       pod.DeletionTimestamp != nil && p.now.Sub(pod.DeletionTimestamp.Time) >= killTime,
			Outdated:    p.template != "" && pod.Annotations[children.TemplateAnnotation] != p.template,
			AgentRunning: slices.ContainsFunc(pod.Status.InitContainerStatuses, func(c corev1.ContainerStatus) bool {
				return c.Name == children.AgentContainer && c.State.Running != nil && c.Started != nil && *c.Started
			}),
		}
	}
	m.Since = p.memory.since(ordinal, podUID, report, p.now)
	claim := p.claims[ordinal]
	var claimUID types.UID
	if claim != nil {
		claimUID = claim.UID
		m.Claim = &decide.Claim{Terminating: claim.DeletionTimestamp != nil, Lost: claim.Status.Phase == corev1.ClaimLost}
	}
	if states := p.seen.State.Members; ordinal < len(states) {
		trouble := p.memory.troubleOf(states[ordinal], claimUID, p.now)
		m.SilentSince, m.Sickness = trouble.silentSince, trouble.sickness
	}
	if last := p.record.claimOf(ordinal); last != "" {
		inUse := m.Pod != nil && m.Pod.Node != "" && !m.Pod.Terminating
		m.OnNewClaim = claim == nil || string(claim.UID) != last || (m.Claim.Terminating && !inUse)
	}
	return m
}

// inService says that a pod is there, ready, and not being deleted.
func inService(pod *corev1.Pod) bool {
	return pod != nil && pod.DeletionTimestamp == nil && podCondition(pod, corev1.PodReady).Status == corev1.ConditionTrue
}

func podCondition(pod *corev1.Pod, kind corev1.PodConditionType) corev1.PodCondition {
	for _, condition := range pod.Status.Conditions {
		if condition.Type == kind {
			return condition
		}
	}
	return corev1.PodCondition{}
}
