package controllers

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
)

// podTroubles says, by ordinal, why each member's pod is not ready, or nothing.
func podTroubles(seen observation, refusals map[int]string) []string {
	troubles := make([]string, min(len(seen.Members), len(seen.State.Members)))
	for i := range troubles {
		troubles[i] = podTrouble(seen.sightings[i], refusals[i])
	}
	return troubles
}

func podTrouble(s sighting, refusal string) string {
	pod := s.pod
	switch {
	case pod == nil && refusal != "":
		return "its pod cannot be made: " + refusal
	case pod == nil:
		return "it has no pod; if this lasts, see the StatefulSet's Events"
	case s.lingering != nil:
		return "its pod is being deleted, but its kubelet is down, and its agent runs on"
	case pod.DeletionTimestamp != nil:
		return "its pod is being deleted"
	case inService(pod):
		return ""
	case pod.Spec.NodeName == "":
		if why := quote(podCondition(pod, corev1.PodScheduled).Message); why != "" {
			return fmt.Sprintf("its pod is Pending (%s); add a node, or relax spec.placement", why)
		}
		return "its pod is Pending"
	case s.start.Cause != "":
		return fmt.Sprintf("its pod cannot start (%s)", quote(s.start.Cause))
	}
	for _, c := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
		if waiting := c.State.Waiting; waiting != nil && waiting.Reason != "PodInitializing" && waiting.Reason != "ContainerCreating" {
			return fmt.Sprintf("its container %s is in %s; see the pod's log and Events", c.Name, waiting.Reason)
		}
	}
	return "its pod is not ready"
}

func (c conditions) amendForPods(seen observation, troubles []string, refusals map[int]string) {
	var troubled []int
	for i, trouble := range troubles {
		if trouble != "" {
			troubled = append(troubled, i)
		}
	}
	if len(troubled) == 0 {
		if seen.template == "" && c.holds(v1alpha1.ConditionReady) {
			c.unready("Updating", "The StatefulSet is being brought to the spec."+reassurance)
		}
		return
	}
	c.withdrawReassurance()
	refused := slices.IndexFunc(troubled, func(i int) bool { return refusals[i] != "" })
	first := troubled[max(0, refused)]
	message := fmt.Sprintf("Member %d: %s.", first, troubles[first])
	if refused >= 0 {
		c.blame("PodRefused", message+" The pod is made within seconds once that is cleared.")
	} else {
		c.unready("PodNotReady", message)
	}
	if c.holds(v1alpha1.ConditionAvailable) && len(troubled) == len(troubles) {
		c.set(v1alpha1.ConditionAvailable, metav1.ConditionFalse, "NoGateway", "No pod is ready to serve S3. "+message)
	}
}
