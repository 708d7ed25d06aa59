package controllers

import (
	"fmt"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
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
	case wait.Reason == decide.ReshapeBlocked, wait.Reason == decide.TooFewNodes:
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

// amend adds to the conditions what the operator knows: what it waits for, and what it could not write.
func (c conditions) amend(seen observation, waits []decide.Wait, problems []*problem) {
	for _, wait := range waits {
		c.await(wait)
	}
	for _, obstacle := range problems {
		switch {
		case obstacle.reason == expanding:
			c.progress(obstacle.reason, obstacle.message)
		case seen.set == nil:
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
	if seen.State.RemainingTolerance == 0 && slices.ContainsFunc(seen.State.Members, slow) {
		c.unready("MemberSlow", "Drains wait until the slow member recovers or is replaced.")
	}
}

// noteFSGroup leaves the ring ready: it runs as it did, and a restart is the admin's to time.
func (c conditions) noteFSGroup(set *appsv1.StatefulSet, want int64) {
	if set == nil || children.FSGroup(set) == want {
		return
	}
	message := fmt.Sprintf("The operator's --ring-fs-group is %d, but these pods keep %d until a change of the spec restarts them.", want, children.FSGroup(set))
	if progressing := meta.FindStatusCondition(c, v1alpha1.ConditionProgressing); progressing.Reason == "AtSpec" {
		progressing.Reason, progressing.Message = "FSGroupPending", message
	} else {
		progressing.Message += " " + message
	}
}
