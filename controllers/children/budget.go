package children

import (
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"ringstore.io/ringstore/api/v1alpha1"
)

// SpareLabel is on the pod of a member that does nothing for the ring, while the ring can do without it.
const SpareLabel = "ringstore.io/spare"

// DisruptionBudget lets drains take as many members as the ring can spare, and any pod with SpareLabel.
// Kubernetes counts from the StatefulSet's replicas, so a pod that is left out counts as down.
func DisruptionBudget(ring *v1alpha1.RingStore, spare int) *policyv1.PodDisruptionBudget {
	needed := selector(ring)
	needed.MatchExpressions = []metav1.LabelSelectorRequirement{{Key: SpareLabel, Operator: metav1.LabelSelectorOpDoesNotExist}}
	return &policyv1.PodDisruptionBudget{
		ObjectMeta: Meta(ring, ring.Name),
		Spec: policyv1.PodDisruptionBudgetSpec{
			Selector:       needed,
			MaxUnavailable: new(intstr.FromInt32(int32(spare))),
			// The survivors of a ring with no quorum are not ready, and are needed most.
			UnhealthyPodEvictionPolicy: new(policyv1.IfHealthyBudget),
		},
	}
}
