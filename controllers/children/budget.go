package children

import (
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"ringstore.io/ringstore/api/v1alpha1"
)

// DisruptionBudget lets drains take as many members as the ring can spare.
func DisruptionBudget(ring *v1alpha1.RingStore, spare int) *policyv1.PodDisruptionBudget {
	return &policyv1.PodDisruptionBudget{
		ObjectMeta: Meta(ring, ring.Name),
		Spec: policyv1.PodDisruptionBudgetSpec{
			Selector:       selector(ring),
			MaxUnavailable: new(intstr.FromInt32(int32(spare))),
			// A pod that is already down must not hold up a drain.
			UnhealthyPodEvictionPolicy: new(policyv1.AlwaysAllow),
		},
	}
}
