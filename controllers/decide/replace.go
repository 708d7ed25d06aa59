package decide

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// mostRetained stops replacements that do not help, as when the storage system is at fault.
const mostRetained = 2

// unstickPod ends the race in which a StatefulSet makes a pod while its old claim is still there.
// Such a pod never starts; the next one comes with a new claim.
func (d *decision) unstickPod() Step {
	for i, m := range d.Members {
		if m.Pod != nil && !m.scheduled() && !m.Pod.Terminating && m.claimDeleted() {
			return act(DeletePod, i, "Member %d's pod is Pending on a deleted claim.", i)
		}
	}
	return Step{}
}

// reschedulePod ends the race in which the scheduler places a pod by its cached copy of an earlier claim
// of the same name. No kubelet can start that pod, and nothing else would move it.
func (d *decision) reschedulePod() Step {
	for i, m := range d.Members {
		waiting := m.restartable() && m.scheduled() && m.Report == nil && !m.Pod.AgentRunning && !m.onDeadNode()
		if waiting && !m.Claim.Lost && (m.Claim.Unbound || m.NodeState.Misplaced) {
			return act(DeletePod, i, "Member %d's pod is on the node %s, where its claim has no volume.", i, m.Pod.Node)
		}
	}
	return Step{}
}

// renewClaim follows a size that was taken back. An unbound claim cannot be edited.
func (d *decision) renewClaim() Step {
	for i, m := range d.Members {
		if !m.claimDeleted() && m.Claim.Misfit && !m.Claim.Oversized && !d.TemplatePending && !m.scheduled() {
			return act(RenewClaim, i, "Member %d's claim has no volume, and is not the one that spec.storage.members asks for.", i)
		}
		if !m.claimDeleted() && m.Claim.Oversized && !m.scheduled() && !d.TemplatePending {
			return act(RenewClaim, i, "Member %d's claim has no volume, and asks for more than spec.storage.size.", i)
		}
	}
	return Step{}
}

func (d *decision) replaceMember() Step {
	for _, f := range d.faults() {
		if obstacle := d.obstacle(f); obstacle != "" {
			d.wait(ReplacementWaiting, "Member %d: %s. %s", f.member, f.cause, obstacle)
		} else if !d.Members[f.member].movable() {
			step := act(Replace, f.member, "Member %d gets a new volume, since %s. The old one is retained until the ring is whole.", f.member, f.cause)
			step.Blame = f.blame
			return d.fenced(step)
		}
	}
	return Step{}
}

// obstacle says why a fault cannot be dealt with now, or nothing.
func (d *decision) obstacle(f fault) string {
	m := d.Members[f.member]
	switch {
	case d.want.Paused:
		return "It is not replaced while spec.repair.paused is set."
	case d.templateTooOld():
		return "It is not replaced while the spec's image lacks the ring's feature level."
	case f.blockage == Unschedulable && m.Pod.Untried:
		return "It has never run with these settings, so it keeps its volume: mend the spec, or ask for its replacement."
	case f.blockage != "" && len(d.retainedOf(f.member)) >= mostRetained:
		return "New volumes have not helped, so it gets no more: mend the storage, or ask for its replacement."
	case d.now.Before(f.due.at):
		return fmt.Sprintf("Unless it recovers, the operator steps in at %s (%s).", f.due.at.UTC().Format(time.RFC3339), f.due.field)
	case m.Requested && d.TemplatePending:
		return "It is replaced once the StatefulSet is at the spec."
	case m.movable():
		return ""
	}
	if verdict := d.canLose(f.member); !verdict.Safe {
		return fmt.Sprintf("Replacing it is not safe: %s. Bring other members back first.", verdict.Reason)
	}
	if other, found := d.otherRebuild(f.member); found {
		return fmt.Sprintf("It is replaced once member %d has been rebuilt.", other)
	}
	return d.lackOfRoom(f)
}

func (d *decision) lackOfRoom(f fault) string {
	m := d.Members[f.member]
	node := m.NodeState
	// With one disk to a node, the place of the old volume may be the only one.
	inPlace := (node.Local && node.Portable && !m.claimDeleted() && !m.Claim.TooSmall) ||
		slices.ContainsFunc(d.retainedOf(f.member), func(v Volume) bool { return v.Local && v.Room && !v.TooSmall })
	switch {
	case m.claimDeleted(), node.Elsewhere, node.Room && f.blockage != Unschedulable, inPlace && m.Requested:
		return ""
	case node.Autoscaled && node.Deleted:
		// No node is made for a pod whose volume is tied to one that is gone.
		return ""
	case inPlace && f.blame == BlameVolume:
		return "No node has another volume for it: add one, or ask for its replacement, which gives up the old volume to make room."
	}
	return "No node can take it: add or uncordon a node that spec.placement allows, with the CPU, memory and storage that it asks for."
}

// canLose lets any member of a ring that has never formed go: it holds nothing.
func (o Observation) canLose(member int) health.Verdict {
	if len(o.Founders) == 0 && o.State.Ring == nil {
		empty := func(m Member) bool { return m.in(health.PhaseEmpty) }
		return health.Verdict{Safe: slices.ContainsFunc(o.Members, empty), Reason: "no member has said that the ring is new"}
	}
	if member < len(o.State.Members) && o.State.Members[member].Serves {
		return o.State.CanLose(append(o.companions(), member)...)
	}
	return o.State.CanLose(member)
}

// Spare says that a member does nothing for the ring, which is proven to do without it.
func (o Observation) Spare(member int) bool {
	serves := member < len(o.State.Members) && o.State.Members[member].Serves
	return !serves && o.canLose(member).Safe
}

// otherRebuild finds a replacement that is under way. One that has itself broken holds up nothing.
func (d *decision) otherRebuild(member int) (int, bool) {
	for i, m := range d.Members {
		if _, faulty := d.faultOf(i); i != member && !faulty && !d.State.Apart(member, i) && (m.OnNewClaim || d.is(i, health.Rebuilding)) {
			return i, true
		}
	}
	return 0, false
}

func (d *decision) deleteDepartedClaim() Step {
	if !d.want.DeleteClaims || d.State.Reshaping || d.State.Rebalancing || !d.settled() {
		return Step{}
	}
	for _, i := range d.Departed {
		if !d.needs(i) {
			return act(DeleteClaim, i, "Member %d has left the ring, and spec.storage.whenDeleted is Delete.", i)
		}
	}
	return Step{}
}

// settled says that the ring is whole, and that no member is about to lose its volume.
func (d *decision) settled() bool {
	return d.State.Whole && !slices.ContainsFunc(d.Members, func(m Member) bool {
		return m.claimDeleted() || m.OnNewClaim || m.Requested || m.TakeBack != ""
	})
}
