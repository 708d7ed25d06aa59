package topology

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	scheduling "k8s.io/component-helpers/scheduling/corev1"
	"k8s.io/component-helpers/storage/volume"
)

// Storage is what a storage class has to give. The zero value has room everywhere.
type Storage struct {
	// Static says that the class makes no volumes. Available then has those that are free.
	Static    bool
	Available []corev1.PersistentVolume
	// Allowed has the class's allowedTopologies.
	Allowed []corev1.TopologySelectorTerm
	// Capacities is empty unless the class's driver publishes them.
	Capacities []storagev1.CSIStorageCapacity
}

// StorageOf returns what a class itself says.
func StorageOf(class *storagev1.StorageClass) Storage {
	return Storage{Static: class.Provisioner == volume.NotSupportedProvisioner, Allowed: class.AllowedTopologies}
}

// Offers picks the nodes on which a new claim of that size could get a volume.
func (s Storage) Offers(size resource.Quantity) Choice {
	return func(node *corev1.Node) bool {
		if s.Static {
			return slices.ContainsFunc(s.Available, func(v corev1.PersistentVolume) bool {
				return v.Spec.Capacity.Storage().Cmp(size) >= 0 && OfVolume(&v).Reaches(node)
			})
		}
		roomy := func(c storagev1.CSIStorageCapacity) bool {
			largest := cmp.Or(c.MaximumVolumeSize, c.Capacity)
			selector, err := metav1.LabelSelectorAsSelector(c.NodeTopology)
			return largest != nil && largest.Cmp(size) >= 0 && err == nil && selector.Matches(labels.Set(node.Labels))
		}
		return s.allows(node) && (len(s.Capacities) == 0 || slices.ContainsFunc(s.Capacities, roomy))
	}
}

func (s Storage) allows(node *corev1.Node) bool {
	var selector corev1.NodeSelector
	for _, allowed := range s.Allowed {
		var term corev1.NodeSelectorTerm
		for _, r := range allowed.MatchLabelExpressions {
			term.MatchExpressions = append(term.MatchExpressions, corev1.NodeSelectorRequirement{Key: r.Key, Operator: corev1.NodeSelectorOpIn, Values: r.Values})
		}
		selector.NodeSelectorTerms = append(selector.NodeSelectorTerms, term)
	}
	matches, err := scheduling.MatchNodeSelectorTerms(node, &selector)
	return len(s.Allowed) == 0 || (matches && err == nil)
}
