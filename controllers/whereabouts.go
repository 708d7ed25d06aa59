package controllers

import (
	"cmp"
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/controllers/topology"
)

// whereabouts says what a member is tied to, and where else it could run: with its volume, with a
// new one, or with one that it had before. What could not be looked up is taken to have room.
func whereabouts(ctx context.Context, p *pass, seen observation, ordinal int, clocks outage) (decide.NodeState, []decide.Volume, error) {
	s := seen.sightings[ordinal]
	former := seen.retained.formerOf(p.ring, ordinal, s.claim)
	volumes := make([]decide.Volume, len(former))
	for i := range former {
		volumes[i] = describeVolume(&former[i], ordinal, seen.record, p.ring.Spec.Storage.Of(ordinal).Size)
	}
	if s.survey == nil {
		return decide.NodeState{}, volumes, nil
	}
	state := decide.NodeState{
		Node: s.standing.Node, DeadSince: cmp.Or(s.standing.DeadSince, clocks.NodeDeletedSince),
		Deleted: s.nodeDeleted(), OutOfService: s.standing.OutOfService,
		Reborn: !clocks.Since.IsZero() && !s.standing.Registered.Before(clocks.Since.Truncate(time.Second)),
		Local:  s.reachability.Local, Autoscaled: s.survey.nodes.Autoscaled(), Misplaced: s.misplaced(),
	}
	if merelyAway(seen, ordinal, clocks) && len(former) == 0 {
		return state, volumes, nil
	}

	var storage topology.Storage
	var err error
	if s.claim != nil && s.claim.Spec.StorageClassName != nil {
		storage, err = s.survey.storageOf(ctx, *s.claim.Spec.StorageClassName)
	}
	search := searchFor(p, seen, ordinal)
	state.Portable = search.Finds(s.reachability.Reaches)
	search.Residents = func(node string) (residents []topology.Resident) {
		if err == nil {
			residents, err = s.survey.residentsOf(ctx, node)
		}
		return residents
	}
	offers := storage.Offers(p.ring.Spec.Storage.Of(ordinal).Size)
	state.Room, state.Host = search.Finds(offers), search.Host(s.reachability.Reaches)
	state.Elsewhere = search.Finds(func(node *corev1.Node) bool { return offers(node) && !s.reachability.Reaches(node) })
	for i := range former {
		reachability := topology.OfVolume(&former[i])
		volumes[i].Local, volumes[i].Node, volumes[i].Room = reachability.Local, search.Host(reachability.Reaches), search.Finds(reachability.Reaches)
	}
	return state, volumes, err
}

// merelyAway spares the API server a search for each pod that starts.
func merelyAway(seen observation, ordinal int, clocks outage) bool {
	s := seen.sightings[ordinal]
	lost := s.claim != nil && s.claim.Status.Phase == corev1.ClaimLost
	return s.report == nil && !s.nodeDead() && !lost && !seen.requests.name(ordinal) && clocks.Blockage.Kind == "" && clocks.Sickness.Last == ""
}

// searchFor goes by the member's own pod if it can, since admission may have added to that.
func searchFor(p *pass, seen observation, ordinal int) topology.Search {
	placement := p.ring.Spec.Placement
	search := topology.Search{Nodes: seen.sightings[ordinal].survey.nodes, Placement: placement}
	switch pod := seen.pods[ordinal]; {
	case pod != nil && !seen.outdated(pod):
		search.Pod = pod
	case seen.set != nil:
		search.Pod = children.MemberPod(seen.set, ordinal)
	default:
		search.Pod = &corev1.Pod{Spec: corev1.PodSpec{NodeSelector: placement.NodeSelector, Tolerations: placement.Tolerations}}
	}
	for i, pod := range seen.pods {
		if pod != nil && i != ordinal {
			search.Neighbours = append(search.Neighbours, pod.Spec.NodeName)
		}
	}
	return search
}
