package decide

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// leastSilence keeps a short replaceAfter from restarting agents that are merely slow to start.
const leastSilence = 2 * time.Minute

// restartHungMember deals with an agent that passes its liveness probe, but answers no one.
func (d *decision) restartHungMember() Step {
	if d.want.Paused {
		return Step{}
	}
	for i, m := range d.Members {
		hung := m.Report == nil && m.restartable() && m.Pod.AgentRunning && !m.onDeadNode()
		if hung && d.overdue(m.Since) && d.now.Sub(m.Since) >= leastSilence && d.State.CanLose(i).Safe {
			return act(DeletePod, i, "Member %d is running, but has not answered for %s.", i, max(d.want.ReplaceAfter, leastSilence))
		}
	}
	return Step{}
}

// roll brings pods to the current template: those that are down at once, the others one at a time.
func (d *decision) roll() Step {
	outdated := d.outdated()
	if len(outdated) == 0 || d.templateTooOld() {
		return Step{}
	}
	if d.KeyMissing {
		d.wait(RollingUpdate, "%d of %d pods are still to be updated, once the encryption key is back.", len(outdated), len(d.Members))
		return Step{}
	}
	pace := "one at a time, each once the ring is whole"
	if d.want.Settings.Members > 0 {
		pace = "together only if they share no group"
	}
	d.wait(RollingUpdate, "%d of %d pods are still to be updated, %s.%s", len(outdated), len(d.Members), pace, d.laggard())
	if d.TemplatePending {
		return Step{}
	}
	for _, i := range outdated {
		if d.Members[i].restartable() && d.idle(i) {
			return act(DeletePod, i, "Member %d's pod is out of date, and not serving.", i)
		}
	}
	for _, i := range outdated {
		if !d.Members[i].restartable() || !d.othersServe(i) || !d.State.CanLose(i).Safe {
			continue
		}
		if d.is(i, health.Whole) {
			return act(EvictPod, i, "Member %d's pod is out of date, and the ring is whole.", i)
		}
		slow := d.is(i, health.Slow)
		if slow && d.State.RemainingTolerance > 0 {
			return act(EvictPod, i, "Member %d's pod is out of date, and all other members are whole.", i)
		}
		// A member that is catching up finishes first; a stuck one may need the update to.
		if m := d.Members[i]; !m.serving() || m.broken() || slow {
			return act(DeletePod, i, "Member %d's pod is out of date, and all other members are whole.", i)
		}
	}
	return d.rollAlongside(outdated)
}

// rollAlongside restarts a member that shares no group with those that are restarting. It waits until
// one has served with the new template, so that a bad image still stops at the first.
func (d *decision) rollAlongside(outdated []int) Step {
	var restarting []int
	proven := false
	for i, m := range d.Members {
		updated := m.Pod == nil || !m.Pod.Outdated || m.Pod.Terminating
		switch {
		case !d.needs(i) || d.vacated(i):
		case d.is(i, health.Whole) && m.serving() && !m.claimDeleted() && !m.OnNewClaim:
			proven = proven || updated
		case updated && !m.claimDeleted() && !m.OnNewClaim:
			restarting = append(restarting, i)
		default:
			return Step{}
		}
	}
	for _, i := range outdated {
		if proven && len(restarting) > 0 && d.Members[i].restartable() && d.is(i, health.Whole) &&
			d.State.Apart(i, restarting...) && d.State.CanLose(append(d.companions(), i)...).Safe {
			// The budget is spent on those others, so a drain can take only their companions.
			return act(DeletePod, i, "Member %d's pod is out of date, and it shares no group with those that are restarting.", i)
		}
	}
	return Step{}
}

// laggard names the member that keeps the ring from being whole, if one does.
func (d *decision) laggard() string {
	for _, m := range d.State.Members {
		if m.Condition != health.Whole && d.needs(m.Ordinal) && !d.vacated(m.Ordinal) {
			return fmt.Sprintf(" The update waits for member %d, which is %s.", m.Ordinal, m.Condition)
		}
	}
	return ""
}

// outdated goes from the highest ordinal down, as a StatefulSet does.
func (d *decision) outdated() []int {
	var ordinals []int
	for i, m := range slices.Backward(d.Members) {
		if m.Pod != nil && m.Pod.Outdated {
			ordinals = append(ordinals, i)
		}
	}
	return ordinals
}

// idle says that a member does nothing for the ring. Silence alone does not prove that: the
// operator may be the one that is cut off.
func (d *decision) idle(i int) bool {
	m := d.Members[i]
	unformed := len(d.Founders) == 0 && m.in(health.PhaseEmpty)
	return unformed || m.broken() || d.tooOld(m) || !d.needs(i) || (m.Report == nil && !m.Pod.Ready)
}

// othersServe includes the gateways, which the agents' reports say nothing of: an image whose
// gateway crashes must stop at the first member.
func (d *decision) othersServe(member int) bool {
	for i, m := range d.Members {
		if i == member || !d.needs(i) || d.vacated(i) {
			continue
		}
		awaitsUpdate := m.restartable() && m.Pod.Outdated && !d.Members[member].serving()
		if !d.is(i, health.Whole) || m.claimDeleted() || m.OnNewClaim || (!m.serving() && !awaitsUpdate) {
			return false
		}
	}
	return true
}
