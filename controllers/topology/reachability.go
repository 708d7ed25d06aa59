package topology

import (
	"path"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
)

// selectedNode is where the scheduler has asked for a claim's volume to be made.
const selectedNode = "volume.kubernetes.io/selected-node"

// Reachability says which nodes can mount a volume. The zero value is for one that all can.
type Reachability struct {
	// Local says that the volume is on one node's own disk.
	Local bool
	only  Choice
}

// Reaches is a Choice.
func (r Reachability) Reaches(node *corev1.Node) bool { return r.only == nil || r.only(node) }

// Restricted says that the volume has a say in where its pod runs.
func (r Reachability) Restricted() bool { return r.only != nil }

// OfClaim takes the claim's volume, which may be nil, and the node of its pod, which may be empty.
func OfClaim(claim *corev1.PersistentVolumeClaim, volume *corev1.PersistentVolume, node string) Reachability {
	switch {
	case claim == nil:
		return Reachability{}
	case claim.Status.Phase == corev1.ClaimLost:
		return Reachability{only: func(*corev1.Node) bool { return false }}
	case volume == nil && claim.Annotations[selectedNode] != "":
		return Reachability{only: Named(claim.Annotations[selectedNode])}
	case volume == nil:
		return Reachability{}
	}
	r := OfVolume(volume)
	if r.Local && r.only == nil && node != "" {
		r.only = Named(node)
	}
	return r
}

// OfVolume is for a volume with no pod.
func OfVolume(volume *corev1.PersistentVolume) Reachability {
	affinity := volume.Spec.NodeAffinity
	if affinity == nil || affinity.Required == nil {
		// Such a volume mounts on any node, but its data is on one.
		return Reachability{Local: volume.Spec.HostPath != nil}
	}
	terms := affinity.Required.NodeSelectorTerms
	return Reachability{
		Local: len(terms) == 1 && slices.ContainsFunc(slices.Concat(terms[0].MatchExpressions, terms[0].MatchFields), namesOneNode),
		only: func(node *corev1.Node) bool {
			matches, err := scheduling.MatchNodeSelectorTerms(node, affinity.Required)
			return matches && err == nil
		},
	}
}

// namesOneNode goes by the key's last word, since each CSI driver has a label of its own, such as
// topology.topolvm.io/node or openebs.io/nodename.
func namesOneNode(r corev1.NodeSelectorRequirement) bool {
	word := strings.ReplaceAll(strings.ToLower(path.Base(r.Key)), "-", "")
	return r.Operator == corev1.NodeSelectorOpIn && len(r.Values) == 1 &&
		slices.Contains([]string{"hostname", "node", "nodename", "nodeid", "metadata.name"}, word)
}
