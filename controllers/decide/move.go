package decide

import (
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// provenSilence is how long an agent must not have answered before it is taken for dead.
const provenSilence = 15 * time.Second

func (m Member) movable() bool {
	return m.Report == nil && m.onDeadNode() && m.NodeState.Portable && !m.claimDeleted() && !m.Requested && m.TakeBack == ""
}

// moveMember frees a pod whose node is dead and whose volume can follow it. That takes nothing
// from the ring, so it is done even when the ring has no member to spare.
func (d *decision) moveMember() (next Step) {
	for i, m := range d.Members {
		if !m.movable() || !m.scheduled() || d.want.Paused || d.now.Before(d.nodeFault(i).due.at) {
			continue
		}
		why := "Member %d's node %s is dead, and its volume can attach to another."
		if m.Lingering != nil {
			why = "Member %d's agent on the node %s has closed its volume, which can attach to another."
		}
		if step := d.fenced(act(FreePod, i, why, i, m.NodeState.Node)); next.Action == Nothing {
			next = step
		}
	}
	return next
}

// fenced lets a step force a pod off a dead node only once its agent cannot write, unless no other
// node could mount the volume. A node counts as dead when its kubelet is, while its containers may run on.
func (d *decision) fenced(step Step) Step {
	i := step.Member
	m := d.Members[i]
	node, last := m.NodeState, m.Lingering
	if !m.scheduled() || !m.onDeadNode() || node.Local || m.Report != nil {
		return step
	}
	hold := func(why string) Step {
		d.wait(ReplacementWaiting, "Member %d: its node %s is down, but %s.", i, node.Node, why)
		return Step{}
	}
	const powerOff = ". Bring the kubelet back, or power the node off"
	switch {
	case last == nil && d.heard(i):
		return hold("other members still reach its agent, which the operator does not" + powerOff)
	case last == nil && !node.OutOfService && d.cutOff():
		return hold("the operator reaches no member, so the silence of its agent proves nothing")
	case last == nil && !node.OutOfService && d.now.Sub(m.Since) < provenSilence:
		return hold("its agent has only just gone silent")
	case last == nil, last.Phase == health.PhaseClosed:
		return step
	case last.Phase == health.PhaseClosing:
		return hold("its agent still runs, and has yet to close the volume" + powerOff)
	case !last.HandsOver:
		return hold("its agent still runs, in a release that cannot be told to close the volume" + powerOff)
	case !node.OutOfService && d.neededWhileLingering(i):
		return hold("its agent still serves, and the ring cannot spare it while the volume moves. Bring other members back first")
	}
	return act(CloseVolume, i, "Member %d's agent has outlived the kubelet of the node %s, and is told to close its volume.", i, node.Node)
}

// cutOff says that agents run on live nodes, and that none of them answers.
func (d *decision) cutOff() bool {
	running := func(m Member) bool {
		return m.Pod != nil && m.Pod.AgentRunning && !m.Pod.Terminating && !m.onDeadNode()
	}
	return slices.ContainsFunc(d.Members, running) && !slices.ContainsFunc(d.Members, func(m Member) bool { return m.Report != nil })
}

func (d *decision) heard(i int) bool {
	return slices.ContainsFunc(d.Members, func(m Member) bool { return m.Report != nil && slices.Contains(m.Report.Hears, i) })
}

// neededWhileLingering counts on all agents that linger, so that several of them can move in turn.
func (d *decision) neededWhileLingering(i int) bool {
	reports := d.Reports()
	for j, m := range d.Members {
		if m.Lingering != nil {
			reports[j] = m.Lingering
		}
	}
	state := health.Assess(health.Observation{Want: d.want.Settings.Geometry, Members: d.want.Settings.Members, Founders: d.Founders, Reports: reports})
	return i < len(state.Members) && state.Members[i].Serves && !state.CanLose(i).Safe
}
