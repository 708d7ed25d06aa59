package topology

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	podresource "k8s.io/component-helpers/resource"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/component-helpers/scheduling/corev1/nodeaffinity"
	"k8s.io/klog/v2"

	"ringstore.io/ringstore/api/v1alpha1"
)

// mostFullNodes bounds a search, which asks for the pods of each node. Past it, the next node is
// taken to have room, and the scheduler has the last word.
const mostFullNodes = 50

// Resident is a pod that takes room on a node.
type Resident struct {
	Name     types.NamespacedName
	Priority int32
	Requests corev1.ResourceList
}

// ResidentOf counts a pod as the scheduler does.
func ResidentOf(pod *corev1.Pod) Resident {
	return Resident{
		Name:     types.NamespacedName{Namespace: pod.Namespace, Name: pod.Name},
		Priority: scheduling.PodPriority(pod),
		Requests: podresource.PodRequests(pod, podresource.PodResourcesOptions{}),
	}
}

// Search looks for a node that could take a member's next pod.
type Search struct {
	Nodes     Nodes
	Pod       *corev1.Pod
	Placement v1alpha1.Placement
	// Neighbours has the nodes of the ring's other pods.
	Neighbours []string
	// Residents is nil for a search that takes every node for empty.
	Residents func(node string) []Resident
}

// Finds says whether one of the chosen nodes could.
func (s Search) Finds(chosen Choice) bool { return s.first(chosen) != "" }

// Host returns one that could if members may share nodes, or nothing.
func (s Search) Host(chosen Choice) string {
	s.Neighbours = nil
	return s.first(chosen)
}

func (s Search) first(chosen Choice) string {
	taken, full := s.takenDomains(), 0
	for i := range s.Nodes {
		node := &s.Nodes[i]
		if !s.admits(node) || taken[node.Labels[s.Placement.TopologyKey]] || !chosen(node) {
			continue
		}
		if full == mostFullNodes || s.fits(node) {
			return node.Name
		}
		full++
	}
	return ""
}

func (s Search) takenDomains() map[string]bool {
	taken := map[string]bool{}
	for i := range s.Nodes {
		domain, labelled := s.Nodes[i].Labels[s.Placement.TopologyKey]
		if labelled && s.Placement.Spread != v1alpha1.SpreadPreferred && s.Placement.Spread != v1alpha1.SpreadPerDisk && slices.Contains(s.Neighbours, s.Nodes[i].Name) {
			taken[domain] = true
		}
	}
	return taken
}

func (s Search) admits(node *corev1.Node) bool {
	binding := func(taint *corev1.Taint) bool {
		// These two stay on a node for some seconds after it is back.
		passing := taint.Key == corev1.TaintNodeNotReady || taint.Key == corev1.TaintNodeUnreachable
		return taint.Effect != corev1.TaintEffectPreferNoSchedule && !passing
	}
	_, repelled := scheduling.FindMatchingUntoleratedTaint(klog.Background(), node.Spec.Taints, s.Pod.Spec.Tolerations, binding, true)
	selected, err := nodeaffinity.GetRequiredNodeAffinity(s.Pod).Match(node)
	return alive(node) && !node.Spec.Unschedulable && selected && err == nil && !repelled
}

// fits leaves out the member's present pod, and those that the scheduler would preempt for it.
func (s Search) fits(node *corev1.Node) bool {
	if s.Residents == nil || len(node.Status.Allocatable) == 0 {
		return true
	}
	own, policy := ResidentOf(s.Pod), s.Pod.Spec.PreemptionPolicy
	preempts := policy == nil || *policy != corev1.PreemptNever
	staying := slices.DeleteFunc(slices.Clone(s.Residents(node.Name)), func(r Resident) bool {
		return r.Name == own.Name || (preempts && r.Priority < own.Priority)
	})
	if slots, limited := node.Status.Allocatable[corev1.ResourcePods]; limited && int64(len(staying)) >= slots.Value() {
		return false
	}
	for name, request := range own.Requests {
		total := request.DeepCopy()
		for _, resident := range staying {
			total.Add(resident.Requests[name])
		}
		if allocatable, known := node.Status.Allocatable[name]; known && !request.IsZero() && total.Cmp(allocatable) > 0 {
			return false
		}
	}
	return true
}
