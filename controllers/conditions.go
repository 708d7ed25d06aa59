package controllers

import (
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/health"
)

// reassurance ends the message of a condition that passes by itself.
const reassurance = " No action is needed."

// conditions are those of package status, which knows only what the members say.
type conditions []metav1.Condition

func (c conditions) holds(kind string) bool { return meta.IsStatusConditionTrue(c, kind) }

func (c conditions) set(kind string, status metav1.ConditionStatus, reason, message string) {
	if condition := meta.FindStatusCondition(c, kind); condition != nil {
		condition.Status, condition.Reason, condition.Message = status, reason, message
	}
}

func (c conditions) add(kind, message string) {
	if condition := meta.FindStatusCondition(c, kind); condition != nil {
		condition.Message += " " + message
	}
}

// unready keeps an earlier and graver reason for the ring not to be ready.
func (c conditions) unready(reason, message string) {
	if c.holds(v1alpha1.ConditionReady) {
		c.set(v1alpha1.ConditionReady, metav1.ConditionFalse, reason, message)
	} else {
		c.add(v1alpha1.ConditionReady, message)
	}
}

// blame is for a cause that a person has to clear. It leads in Ready, unless data is lost or out of reach.
func (c conditions) blame(reason, message string) {
	if c.holds(v1alpha1.ConditionDegraded) {
		c.add(v1alpha1.ConditionDegraded, message)
	}
	if ready := meta.FindStatusCondition(c, v1alpha1.ConditionReady); c.holds(v1alpha1.ConditionAvailable) &&
		!c.holds(v1alpha1.ConditionDataLoss) && ready.Status != metav1.ConditionTrue {
		ready.Reason, ready.Message = reason, message+" "+ready.Message
		return
	}
	c.unready(reason, message)
}

// withdrawReassurance is for when the operator knows of trouble that the members do not.
func (c conditions) withdrawReassurance() {
	for i := range c {
		c[i].Message = strings.ReplaceAll(c[i].Message, reassurance, "")
	}
}

func (c conditions) progress(reason, message string) {
	if !c.holds(v1alpha1.ConditionProgressing) {
		c.set(v1alpha1.ConditionProgressing, metav1.ConditionTrue, reason, message)
	}
}

func (c conditions) await(wait decide.Wait) {
	reason, degraded := string(wait.Reason), c.holds(v1alpha1.ConditionDegraded)
	switch {
	case wait.Reason == decide.ReshapeBlocked:
		c.set(v1alpha1.ConditionProgressing, metav1.ConditionFalse, reason, wait.Message)
		if !degraded && c.holds(v1alpha1.ConditionAvailable) {
			// Ready would otherwise say that data is being re-encoded.
			c.set(v1alpha1.ConditionReady, metav1.ConditionFalse, reason, wait.Message)
			return
		}
	case wait.Reason == decide.RollingUpdate:
		c.progress(reason, wait.Message)
	case degraded:
		c.add(v1alpha1.ConditionDegraded, wait.Message)
	}
	c.unready(reason, wait.Message)
}

// amend adds to the conditions what the operator knows: what it waits for, and what is wrong with pods.
func (p *pass) amend(c conditions, waits []decide.Wait) {
	for _, wait := range waits {
		c.await(wait)
	}
	for _, obstacle := range p.problems {
		switch {
		case obstacle.reason == expanding:
			c.progress(obstacle.reason, obstacle.message)
		case p.set == nil:
			// With no StatefulSet, all else that is amiss follows from this problem.
			c.set(v1alpha1.ConditionReady, metav1.ConditionFalse, obstacle.reason, obstacle.message)
			c.withdrawReassurance()
			return
		default:
			c.withdrawReassurance()
		}
		c.unready(obstacle.reason, obstacle.message)
	}
	slow := func(m health.MemberState) bool { return m.Condition == health.Slow }
	if p.seen.State.RemainingTolerance == 0 && slices.ContainsFunc(p.seen.State.Members, slow) {
		c.unready("MemberSlow", "Drains wait until the slow member recovers or is replaced.")
	}
	p.amendForPods(c)
}

func (p *pass) amendForPods(c conditions) {
	size := min(len(p.seen.Members), len(p.seen.State.Members))
	var troubled []int
	for i := range size {
		if p.podTrouble(i) != "" {
			troubled = append(troubled, i)
		}
	}
	if len(troubled) == 0 {
		if p.template == "" && c.holds(v1alpha1.ConditionReady) {
			c.unready("Updating", "The StatefulSet is being brought to the spec."+reassurance)
		}
		return
	}
	c.withdrawReassurance()
	refused := slices.IndexFunc(troubled, func(i int) bool { return p.memory.missing.refusals[i] != "" })
	first := troubled[max(0, refused)]
	message := fmt.Sprintf("Member %d: %s.", first, p.podTrouble(first))
	if refused >= 0 {
		c.blame("PodRefused", message+" The pod is made within seconds once that is cleared.")
	} else {
		c.unready("PodNotReady", message)
	}
	if c.holds(v1alpha1.ConditionAvailable) && len(troubled) == size {
		c.set(v1alpha1.ConditionAvailable, metav1.ConditionFalse, "NoGateway", "No pod is ready to serve S3. "+message)
	}
}

// podTrouble says why a member's pod is not ready, or nothing.
func (p *pass) podTrouble(ordinal int) string {
	pod, refusal := p.pods[ordinal], p.memory.missing.refusals[ordinal]
	switch {
	case pod == nil && refusal != "":
		return "its pod cannot be made: " + refusal
	case pod == nil:
		return "it has no pod; if this lasts, see the StatefulSet's Events"
	case pod.DeletionTimestamp != nil:
		return "its pod is being deleted"
	case inService(pod):
		return ""
	case pod.Spec.NodeName == "":
		if why := strings.TrimRight(podCondition(pod, corev1.PodScheduled).Message, ". "); why != "" {
			return fmt.Sprintf("its pod is Pending (%s); add a node, or relax spec.placement", why)
		}
		return "its pod is Pending"
	}
	for _, c := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
		if waiting := c.State.Waiting; waiting != nil && waiting.Reason != "PodInitializing" && waiting.Reason != "ContainerCreating" {
			return fmt.Sprintf("its container %s is in %s; see the pod's log and Events", c.Name, waiting.Reason)
		}
	}
	return "its pod is not ready"
}
