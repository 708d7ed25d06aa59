package decide

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// detachTime covers the six minutes for which Kubernetes waits before it takes a volume from a dead node.
const detachTime = 8 * time.Minute

// fault is a reason to give a member another volume or node.
type fault struct {
	member int
	blame  Blame
	cause  string
	due    deadline
	// blockage is set if the fault is one.
	blockage BlockageKind
}

// deadline is zero for a fault that no waiting will cure.
type deadline struct {
	at time.Time
	// field is the part of the spec that sets it.
	field string
}

func (d *decision) after(since time.Time) deadline {
	return deadline{since.Add(d.want.ReplaceAfter), "spec.repair.replaceAfter"}
}

// afterGone is for a node or a disk that the cluster has given up.
func (d *decision) afterGone(since time.Time) deadline {
	if d.want.ReplaceAfter <= d.want.DeletedNodeGrace {
		return d.after(since)
	}
	return deadline{since.Add(d.want.DeletedNodeGrace), "spec.repair.deletedNodeGrace"}
}

func (d *decision) faultOf(i int) (fault, bool) {
	m := d.Members[i]
	sick := fault{member: i, blame: BlameVolume, due: d.after(cmp.Or(m.Sickness.Since, m.Since))}
	switch {
	case !d.needs(i) && i >= d.want.Settings.Size():
		// The member has left, and its pod is about to.
		return fault{}, false
	case m.TakeBack != "":
		return fault{}, false
	case m.claimDeleted():
		return fault{member: i, blame: BlameClaim, cause: "its claim has been deleted"}, m.holdsClaim()
	case m.Requested:
		return fault{member: i, blame: BlameRequest, cause: "its replacement was requested"}, true
	case m.in(health.PhaseRetired):
		return fault{member: i, blame: BlameVolume, cause: "the ring has retired its volume"}, true
	case d.is(i, health.Hung):
		return sick.because("its disk hangs"), true
	case m.in(health.PhaseFailed):
		return sick.because("its volume gives I/O errors"), true
	case d.is(i, health.Slow):
		return sick.because("its disk is far slower than the others'"), true
	case m.Report == nil && m.Claim.Lost:
		return fault{member: i, blame: BlameVolume, cause: "its claim has lost its volume", due: d.after(cmp.Or(m.SilentSince, m.Since))}, true
	case m.Report == nil && m.onDeadNode():
		return d.nodeFault(i), true
	case m.Report == nil && m.Sickness.Last == health.Hung:
		// An agent can neither end nor start again while its disk hangs.
		return sick.because("its disk hung when it last answered"), true
	case m.Blockage.Kind != "" && m.Pod != nil && (m.Report == nil || m.Report.Blank):
		return d.blockageFault(i), true
	}
	return fault{}, false
}

func (f fault) because(cause string) fault {
	f.cause = cause
	return f
}

func (d *decision) nodeFault(i int) fault {
	node := d.Members[i].NodeState
	f := fault{member: i, blame: BlameNode, cause: fmt.Sprintf("its node %s is down", node.Node), due: d.after(node.DeadSince)}
	switch {
	case node.Deleted && !node.Local && !node.Portable:
		// A zone may get another node.
		return f.because("no node is left that can mount its volume")
	case node.Deleted:
		f.cause, f.due = "its node has been deleted", d.afterGone(node.DeadSince)
	case node.OutOfService && node.Portable:
		f.cause, f.due = fmt.Sprintf("its node %s is out of service", node.Node), deadline{}
	case node.OutOfService && node.Local:
		f.cause, f.due = fmt.Sprintf("its node %s is out of service", node.Node), d.afterGone(node.DeadSince)
	}
	return f
}

func (d *decision) blockageFault(i int) fault {
	m := d.Members[i]
	since := m.Blockage.Since
	f := fault{member: i, blame: BlameVolume, due: d.after(since), blockage: m.Blockage.Kind}
	switch f.blockage {
	case Unschedulable:
		f.blame = BlameNode
		return f.because("no node that can mount its volume can take its pod")
	case StillAttached:
		if detached := since.Add(detachTime); f.due.at.Before(detached) {
			f.due = deadline{detached, "Kubernetes may take that long to detach it"}
		}
		return f.because("its volume is still attached to another node")
	case Blank:
		f.cause = "its volume has become an empty folder that it may not write to"
	default:
		f.cause = "its volume cannot be mounted"
	}
	if m.NodeState.Reborn && m.NodeState.Local && !m.OnNewClaim {
		f.due = d.afterGone(since)
	}
	return f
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
