package decide

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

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

// moveMember frees a pod whose node is dead and whose volume can follow it. That takes nothing
// from the ring, so it is done even when the ring has no member to spare.
func (d *decision) moveMember() Step {
	for i, m := range d.Members {
		if m.movable() && m.scheduled() && d.overdue(m.Site.DeadSince) && !d.want.Paused {
			return act(FreePod, i, "Member %d's node %s is dead, and its volume can attach to another.", i, m.Site.Node)
		}
	}
	return Step{}
}

func (m Member) movable() bool {
	return m.Report == nil && m.onDeadNode() && m.Site.Portable && !m.claimDeleted() && !m.Requested
}

// fault is a reason to give a member another volume or node.
type fault struct {
	member int
	cause  string
	// due is zero for a fault that no waiting will cure.
	due time.Time
}

func (d *decision) faultOf(i int) (fault, bool) {
	m := d.Members[i]
	sickTooLong := cmp.Or(m.Sickness.Since, m.Since).Add(d.want.ReplaceAfter)
	switch {
	case !d.needs(i) && i >= d.want.Settings.Geometry.Members:
		// The member has left, and its pod is about to.
		return fault{}, false
	case m.claimDeleted():
		held := m.scheduled() && (!m.Pod.Terminating || m.Pod.Stuck || m.onDeadNode())
		return fault{member: i, cause: "its claim has been deleted"}, held
	case m.Requested:
		return fault{member: i, cause: "its replacement was requested"}, true
	case m.in(health.PhaseRetired):
		return fault{member: i, cause: "the ring has retired its volume"}, true
	case d.is(i, health.Hung):
		return fault{i, "its disk hangs", sickTooLong}, true
	case m.in(health.PhaseFailed):
		return fault{i, "its volume gives I/O errors", sickTooLong}, true
	case d.is(i, health.Slow):
		return fault{i, "its disk is far slower than the others'", sickTooLong}, true
	case m.Report == nil && m.Claim.Lost:
		return fault{i, "its claim has lost its volume", m.Since.Add(d.want.ReplaceAfter)}, true
	case m.Report == nil && m.onDeadNode():
		return fault{i, fmt.Sprintf("its node %s is down", m.Site.Node), m.Site.DeadSince.Add(d.want.ReplaceAfter)}, true
	case m.Report == nil && m.Sickness.Last == health.Hung:
		// An agent can neither end nor start again while its disk hangs.
		return fault{i, "its disk hung when it last answered", sickTooLong}, true
	}
	return fault{}, false
}

// faults puts deleted claims first, since they include any replacement that was cut short.
func (d *decision) faults() []fault {
	var begun, others []fault
	for i, m := range d.Members {
		switch f, found := d.faultOf(i); {
		case found && m.claimDeleted():
			begun = append(begun, f)
		case found:
			others = append(others, f)
		}
	}
	return slices.Concat(begun, others)
}

func (d *decision) replaceMember() Step {
	for _, f := range d.faults() {
		if obstacle := d.obstacle(f); obstacle != "" {
			d.wait(ReplacementWaiting, "Member %d: %s. %s", f.member, f.cause, obstacle)
		} else if !d.Members[f.member].movable() {
			return act(Replace, f.member, "Member %d gets a new volume, since %s. The old one is retained until the ring is whole.", f.member, f.cause)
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
	case d.now.Before(f.due):
		return fmt.Sprintf("Unless it recovers, the operator steps in at %s (spec.repair.replaceAfter).", f.due.UTC().Format(time.RFC3339))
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
	if !m.Site.Room && !m.claimDeleted() {
		return "No node can take it: add or uncordon a node that spec.placement allows."
	}
	return ""
}

// canLose lets any member of a ring that has never formed go: it holds nothing.
func (d *decision) canLose(member int) health.Verdict {
	if len(d.Founders) == 0 && d.State.Ring == nil {
		empty := func(m Member) bool { return m.in(health.PhaseEmpty) }
		return health.Verdict{Safe: slices.ContainsFunc(d.Members, empty), Reason: "no member has said that the ring is new"}
	}
	return d.State.CanLose(member)
}

// otherRebuild finds a replacement that is under way. One that has itself broken holds up nothing.
func (d *decision) otherRebuild(member int) (int, bool) {
	for i, m := range d.Members {
		if _, faulty := d.faultOf(i); i != member && !faulty && (m.OnNewClaim || d.is(i, health.Rebuilding)) {
			return i, true
		}
	}
	return 0, false
}

func (d *decision) releaseVolumes() Step {
	if d.RetainedVolumes == 0 || !d.settled() {
		return Step{}
	}
	return act(ReleaseVolumes, 0, "The ring is whole, so the volumes of replaced members follow their own reclaim policy again.")
}

func (d *decision) deleteDepartedClaim() Step {
	if !d.want.DeleteClaims || d.State.Reshaping || !d.settled() {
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
		return m.claimDeleted() || m.OnNewClaim || m.Requested
	})
}
