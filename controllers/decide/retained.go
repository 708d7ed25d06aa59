package decide

import (
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// provisioningTime is how long a claim may lack a volume, although its class seems to have room.
const provisioningTime = time.Minute

func (d *decision) releaseVolumes() Step {
	if d.RetainedVolumes == 0 || !d.settled() {
		return Step{}
	}
	return act(ReleaseVolumes, 0, "The ring is whole, so the volumes of replaced members follow their own reclaim policy again.")
}

// homeless says that a member has been replaced, and that its new pod finds no node.
func (m Member) homeless() bool {
	return m.OnNewClaim && m.Pod != nil && m.Pod.Unschedulable && !m.claimDeleted() && !m.Requested && m.TakeBack == ""
}

// returnVolume undoes a replacement that has not come about, once the old volume's node is back.
func (d *decision) returnVolume() Step {
	for _, v := range d.Retained {
		if v.Member >= len(d.Members) || v.Blame != BlameNode || !v.Last || !v.Room || v.TooSmall || d.want.Paused {
			continue
		}
		// Once a new volume has joined, the ring has retired the old one.
		m, joined := d.Members[v.Member], d.State.Ring != nil && d.needs(v.Member) && d.State.Ring.Members[v.Member].Rebuilding
		if m.homeless() && !joined && !awaitsBinding(m, v) && (m.Claim.Unbound || d.State.CanLose(v.Member).Safe) {
			return onVolume(TakeBack, v, "Member %d returns to its volume %s: a node can mount that again, and its replacement has found none.")
		}
	}
	return Step{}
}

// freeDisk ends the deadlock in which a new claim needs the disk of a volume that is retained until
// that claim is filled.
func (d *decision) freeDisk() Step {
	for _, v := range d.Retained {
		if v.Member >= len(d.Members) || !v.Local || !v.Room || v.Reserved {
			continue
		}
		m := d.Members[v.Member]
		if !m.homeless() || !m.Claim.Unbound || (m.NodeState.Room && d.now.Sub(m.Since) < provisioningTime) {
			continue
		}
		if obstacle := d.keeps(v); obstacle != "" {
			d.wait(ReplacementWaiting, "Member %d: its new claim finds no volume, while its old volume %s is retained on the node %s. %s", v.Member, v.Name, v.Node, obstacle)
		} else if v.Reclaimable {
			return onVolume(ReleaseVolumes, v, "Member %d needs the disk of its old volume %s, which the other members can spare.")
		} else {
			return onVolume(TakeBack, v, "Member %d has no other volume than %s, whose reclaim policy is Retain. It gets that as it is, and is rebuilt if it has been emptied.")
		}
	}
	return Step{}
}

// keeps says why a retained volume is not given up for its disk, or nothing.
func (d *decision) keeps(v Volume) string {
	switch verdict := d.canLose(v.Member); {
	case !verdict.Safe:
		return fmt.Sprintf("Giving that up is not safe: %s. Add a volume, or take the old one back.", verdict.Reason)
	case v.TooSmall:
		return "That is smaller than spec.storage.size, so its disk would not do: add a volume, or set the size back."
	case v.Blame != BlameRequest:
		return "Add a volume, or ask for the member's replacement, which gives the old one up."
	case d.want.Paused:
		return "It is not given up while spec.repair.paused is set."
	}
	return ""
}

// takeBack carries out the admin's request for a retained volume.
func (d *decision) takeBack() Step {
	i := slices.IndexFunc(d.Members, func(m Member) bool { return m.TakeBack != "" })
	if i < 0 {
		return Step{}
	}
	if at := slices.IndexFunc(d.Retained, func(v Volume) bool { return v.Name == d.Members[i].TakeBack }); at >= 0 {
		return d.swapVolume(i, d.Retained[at])
	}
	return d.rejoin(i)
}

func (d *decision) holdTakeBack(i int, why string) Step {
	d.wait(TakeBackWaiting, "Member %d is to return to its volume %s. %s", i, d.Members[i].TakeBack, why)
	return Step{}
}

// swapVolume gets a member's claim onto the volume that is taken back.
func (d *decision) swapVolume(i int, v Volume) Step {
	m := d.Members[i]
	switch verdict := d.State.CanSpare(i); {
	case awaitsBinding(m, v), v.Reserved && m.claimDeleted() && !m.holdsClaim():
		return d.holdTakeBack(i, "The volume is reserved for the member's next claim.")
	case v.TooSmall:
		return d.holdTakeBack(i, "That volume is smaller than spec.storage.size, so no claim would bind to it: raise its spec.capacity.")
	case v.Node == "":
		return d.holdTakeBack(i, "No node that can mount that volume could run the pod: bring its node back, uncordon it, or make room on it.")
	case !verdict.Safe && (m.Claim == nil || !m.Claim.Unbound):
		return d.holdTakeBack(i, fmt.Sprintf("The ring cannot spare its present volume yet: %s. Bring other members back, and let rebuilds end.", verdict.Reason))
	}
	return d.fenced(onVolume(TakeBack, v, "Member %d returns to its volume %s, as was requested. Any other that it has is retained until the ring is whole."))
}

// rejoin gets a member whose claim has that volume into the ring.
func (d *decision) rejoin(i int) Step {
	switch m := d.Members[i]; {
	case m.in(health.PhaseRetired) && m.Report.HandsOver:
		return act(Revive, i, "Member %d runs on its old volume %s, which joins the ring again.", i, m.TakeBack)
	case m.in(health.PhaseRetired):
		return d.holdTakeBack(i, `Its release cannot be told to: run "/ringstore revive --dir /data" in its agent's container.`)
	case m.Pod != nil && m.Pod.Unschedulable && !m.claimDeleted() && m.NodeState.Host != "":
		return act(PlacePod, i, "Member %d's pod is put on the node %s, which has its volume %s, whatever spec.placement.spread says.", i, m.NodeState.Host, m.TakeBack)
	}
	return d.holdTakeBack(i, "Its claim has that volume, and its agent has yet to join on it.")
}

func awaitsBinding(m Member, v Volume) bool {
	return v.Reserved && !m.claimDeleted() && m.Claim.Unbound
}

// onVolume takes a format for the member and the volume's name.
func onVolume(action Action, v Volume, format string) Step {
	step := act(action, v.Member, format, v.Member, v.Name)
	step.Volume = v.Name
	return step
}
