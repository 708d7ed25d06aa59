package controllers

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/controllers/podstart"
	"ringstore.io/ringstore/controllers/topology"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/steer"
)

// diagnosisInterval is how long a pod may take to start before its Events are read, and how often they are.
const diagnosisInterval = 5 * time.Second

// sighting is one member as it is now, with no regard for how long it has been so.
type sighting struct {
	pod               *corev1.Pod
	claim             *corev1.PersistentVolumeClaim
	report, lingering *health.Report
	state             health.MemberState

	// survey is nil for a member that is well, and the rest is then unset.
	survey       *survey
	reachability topology.Reachability
	// tied says that the member's pod or volume binds it to some nodes. standing is theirs.
	tied     bool
	standing topology.Standing
	start    podstart.Diagnosis
}

func (s sighting) nodeDeleted() bool { return s.tied && s.standing.Node == "" }

func (s sighting) nodeDead() bool { return s.tied && !s.standing.Alive() }

func (s sighting) misplaced() bool {
	return s.pod != nil && slices.ContainsFunc(s.survey.nodes, func(node corev1.Node) bool {
		return node.Name == s.pod.Spec.NodeName && !s.reachability.Reaches(&node)
	})
}

func (s sighting) blockage() decide.BlockageKind {
	switch {
	case s.report != nil && s.report.Blank:
		return decide.Blank
	case s.report != nil || s.nodeDead():
		return ""
	case unschedulable(s.pod) && bound(s.claim) && s.reachability.Restricted():
		return decide.Unschedulable
	}
	return s.start.Blockage
}

func (s sighting) ailing() bool {
	r := s.report
	return r == nil || r.Phase == health.PhaseFailed || r.Phase == health.PhaseRetired || r.Disk != "" || r.Blank
}

// sightMembers adds clients for the agents that linger to seen.agents.
func sightMembers(ctx context.Context, p *pass, seen observation, reports []*health.Report) (all []sighting, unseen setbacks, err error) {
	lingering := make([]steer.Member, len(reports))
	for i, report := range reports {
		s := sighting{pod: seen.pods[i], claim: seen.claims[i], report: report}
		if i < len(seen.State.Members) {
			s.state = seen.State.Members[i]
		}
		if s.ailing() || seen.requests.name(i) {
			if s, err = s.located(ctx, p); err != nil {
				return nil, nil, err
			}
		}
		if report == nil && !s.nodeDead() && podstart.Stalled(s.pod) && bound(s.claim) {
			s.start, err = diagnose(ctx, p, i, s)
			unseen = append(unseen, err)
		}
		// No kubelet ends this pod, so its agent may still write to a volume that another node can mount.
		if s.pod != nil && s.pod.DeletionTimestamp != nil && s.pod.Status.PodIP != "" && s.nodeDead() && !s.reachability.Local {
			seen.agents[i] = dial(s.pod, i, seen.record.id, seen.keys)
			lingering[i] = seen.agents[i]
		}
		all = append(all, s)
	}
	for i, report := range steer.Collect(ctx, lingering, callTimeout) {
		all[i].lingering = report
	}
	return all, unseen, nil
}

func (s sighting) located(ctx context.Context, p *pass) (_ sighting, err error) {
	moment := p.now
	if !p.uncached() {
		moment = moment.Add(-surveyLifetime)
	}
	if s.survey, err = p.surveyor.after(ctx, moment); err != nil {
		return s, err
	}
	volume, err := volumeOf(ctx, p.objects, s.claim)
	if err != nil {
		return s, err
	}
	var node string
	if s.pod != nil {
		node = s.pod.Spec.NodeName
	}
	s.reachability = topology.OfClaim(s.claim, volume, node)
	switch {
	case node != "":
		s.tied, s.standing = true, s.survey.nodes.Standing(topology.Named(node))
	case s.reachability.Restricted():
		s.tied, s.standing = true, s.survey.nodes.Standing(s.reachability.Reaches)
	}
	return s, nil
}

// diagnosis is why a pod did not start when its Events were last read.
type diagnosis struct {
	podstart.Diagnosis
	pod types.UID
	at  time.Time
}

func diagnose(ctx context.Context, p *pass, ordinal int, s sighting) (podstart.Diagnosis, error) {
	last := p.memory.diagnoses[ordinal]
	if last.pod != s.pod.UID {
		last = diagnosis{at: s.pod.CreationTimestamp.Time}
	}
	if p.now.Sub(last.at) < diagnosisInterval && (last.Blockage == "" || !p.uncached()) {
		return last.Diagnosis, nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var events corev1.EventList
	if err := p.live.List(ctx, &events, client.InNamespace(s.pod.Namespace), client.MatchingFields{"involvedObject.uid": string(s.pod.UID)}); err != nil {
		return podstart.Diagnosis{}, err
	}
	found := podstart.Diagnose(s.pod, s.claim.Spec.VolumeName, events.Items)
	p.memory.diagnoses[ordinal] = diagnosis{found, s.pod.UID, p.now}
	return found, nil
}
