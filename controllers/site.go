package controllers

import (
	"cmp"
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/klog/v2"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/decide"
)

// selectedNode is where the scheduler has asked for a claim's volume to be made.
const selectedNode = "volume.kubernetes.io/selected-node"

// site works out whether a member is tied to a dead node, and where else it could run.
func (p *pass) site(ctx context.Context, ordinal int, m decide.Member) (decide.Site, error) {
	moment := p.now
	if !p.uncached() {
		moment = moment.Add(-surveyLifetime)
	}
	nodes, err := p.nodes.after(ctx, moment)
	if err != nil {
		return decide.Site{}, err
	}
	free := p.freeNodes(nodes, ordinal)
	site := decide.Site{Room: len(free) > 0}
	scheduled := m.Pod != nil && m.Pod.Node != ""
	if scheduled {
		site.Node = m.Pod.Node
		if site.DeadSince, _ = deadSince(nodes, named(site.Node), m.Since); site.DeadSince.IsZero() {
			return site, nil
		}
	}
	reaches, err := p.reach(ctx, p.claims[ordinal], site.Node)
	if err != nil {
		return decide.Site{}, err
	}
	site.Portable = slices.ContainsFunc(free, reaches)
	if !scheduled && p.claims[ordinal] != nil {
		site.DeadSince, site.Node = deadSince(nodes, reaches, m.Since)
	}
	return site, nil
}

func named(name string) func(*corev1.Node) bool {
	return func(node *corev1.Node) bool { return node.Name == name }
}

// deadSince returns when the last of the chosen nodes died, and its name, or zero if one is alive. A
// node that was deleted left no time, so the member's own silence counts.
func deadSince(nodes []corev1.Node, chosen func(*corev1.Node) bool, silent time.Time) (since time.Time, name string) {
	for i := range nodes {
		node := &nodes[i]
		if !chosen(node) {
			continue
		}
		if alive(node) {
			return time.Time{}, ""
		}
		if died := readiness(node).LastTransitionTime.Time; died.After(since) {
			since, name = died, node.Name
		}
	}
	if since.IsZero() {
		since = silent
	}
	return since, cmp.Or(name, "(deleted)")
}

// reach returns a test of whether a claim's volume can be used on a node.
func (p *pass) reach(ctx context.Context, claim *corev1.PersistentVolumeClaim, current string) (func(*corev1.Node) bool, error) {
	volume, err := p.volumeOf(ctx, claim)
	switch {
	case err != nil:
		return nil, err
	case claim != nil && claim.Status.Phase == corev1.ClaimLost:
		return func(*corev1.Node) bool { return false }, nil
	case volume == nil && claim != nil && claim.Annotations[selectedNode] != "":
		return named(claim.Annotations[selectedNode]), nil
	case volume != nil && volume.Spec.NodeAffinity != nil && volume.Spec.NodeAffinity.Required != nil:
		return func(node *corev1.Node) bool {
			matches, err := scheduling.MatchNodeSelectorTerms(node, volume.Spec.NodeAffinity.Required)
			return matches && err == nil
		}, nil
	case volume != nil && volume.Spec.HostPath != nil && current != "":
		// Such a volume mounts on any node, but its data is on one.
		return named(current), nil
	}
	return func(*corev1.Node) bool { return true }, nil
}

// freeNodes returns the nodes that spec.placement lets a member's next pod go to.
func (p *pass) freeNodes(nodes []corev1.Node, ordinal int) []*corev1.Node {
	placement := p.ring.Spec.Placement
	taken := map[string]bool{}
	for i, pod := range p.pods {
		if pod == nil || i == ordinal || placement.Spread == v1alpha1.SpreadPreferred {
			continue
		}
		if at := slices.IndexFunc(nodes, func(node corev1.Node) bool { return node.Name == pod.Spec.NodeName }); at >= 0 {
			if domain, labelled := nodes[at].Labels[placement.TopologyKey]; labelled {
				taken[domain] = true
			}
		}
	}
	var free []*corev1.Node
	for i := range nodes {
		if node := &nodes[i]; admits(node, placement) && !taken[node.Labels[placement.TopologyKey]] {
			free = append(free, node)
		}
	}
	return free
}

func admits(node *corev1.Node, placement v1alpha1.Placement) bool {
	binding := func(taint *corev1.Taint) bool { return taint.Effect != corev1.TaintEffectPreferNoSchedule }
	_, repelled := scheduling.FindMatchingUntoleratedTaint(klog.Background(), node.Spec.Taints, placement.Tolerations, binding, true)
	selected := labels.SelectorFromValidatedSet(placement.NodeSelector).Matches(labels.Set(node.Labels))
	return alive(node) && !node.Spec.Unschedulable && selected && !repelled
}
