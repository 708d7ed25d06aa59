package status

import (
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// The warning of low space starts at one share and ends at a lower one, so that it does not flap.
const (
	spaceLowPercent  = 85
	spaceFinePercent = 83
)

// ReasonVolumeFull is that of a ring which refuses writes, and serves reads and deletes.
const ReasonVolumeFull = "VolumeFull"

const (
	reasonForming = "Forming"
	spaceAdvice   = "Raise spec.storage.size, or delete objects."
)

// view is all that the conditions are drawn from. Their messages take figures from status, where
// those move in steps.
type view struct {
	health.State
	want   health.Settings
	status *v1alpha1.RingStoreStatus
	before []metav1.Condition
}

// finding is a condition without its type.
type finding struct {
	holds           bool
	reason, message string
}

func (f finding) not() finding { return finding{!f.holds, f.reason, f.message} }

func (f finding) as(conditionType string) metav1.Condition {
	condition := metav1.Condition{Type: conditionType, Status: metav1.ConditionFalse, Reason: f.reason, Message: f.message}
	if f.holds {
		condition.Status = metav1.ConditionTrue
	}
	return condition
}

func (v view) conditions() []metav1.Condition {
	return []metav1.Condition{
		v.available().as(v1alpha1.ConditionAvailable),
		v.ready().as(v1alpha1.ConditionReady),
		v.degraded().as(v1alpha1.ConditionDegraded),
		v.repairing().as(v1alpha1.ConditionRepairing),
		v.progressing().as(v1alpha1.ConditionProgressing),
		v.dataLoss().as(v1alpha1.ConditionDataLoss),
		v.spaceLow().as(v1alpha1.ConditionSpaceLow),
	}
}

// forming lasts until the founders have all started, so that no ring is born degraded.
func (v view) forming() bool {
	if v.Forming || v.Ring == nil {
		return v.Forming && !v.DataLoss
	}
	progressing := meta.FindStatusCondition(v.before, v1alpha1.ConditionProgressing)
	starting := v.in(health.Starting)
	return progressing != nil && progressing.Reason == reasonForming &&
		len(starting) > 0 && len(starting)+len(v.in(health.Whole)) == len(v.Members)
}

func (v view) formingFinding() finding {
	if absent := v.absent(); len(absent) > 0 {
		return finding{true, reasonForming, fmt.Sprintf("The ring forms once all its members run on empty volumes. It waits for %s.", members(absent))}
	}
	return finding{true, reasonForming, "The members are forming the ring. No action is needed."}
}

func (v view) available() finding {
	absent := v.where(func(m health.MemberState) bool { return !m.Holds })
	full := v.where(func(m health.MemberState) bool { return m.Holds && m.Report.Full })
	switch {
	case v.Available && len(full) > 0 && !v.goesRound(full):
		return finding{false, ReasonVolumeFull, fmt.Sprintf("%s out of space, so writes are refused. Reads and deletes go on. %s", membersAre(full), spaceAdvice)}
	case v.Available:
		return finding{true, "Serving", "The ring serves reads and writes."}
	case v.forming():
		return v.formingFinding().not()
	case v.WriteProblem != "":
		return finding{false, "WritesStall", fmt.Sprintf("No write can commit: %s. Check the members' disks, and the network between them.", v.WriteProblem)}
	case v.DataLoss && v.Ring == nil:
		return v.dataLoss().not()
	case v.QuorumLost && v.Ring != nil && len(v.where(func(m health.MemberState) bool { return m.Wiped })) > 0:
		return finding{false, "QuorumLost", fmt.Sprintf("Too few members run on their volumes for the index's quorum. Bring back %s on the old volumes. "+
			`If those are gone for good, run "ringstore recover" in the agent's container of a member that kept its volume.`, members(absent))}
	case v.QuorumLost:
		return finding{false, "QuorumLost", fmt.Sprintf(
			"Too few members run on their volumes for the index's quorum. Bring back %s, and delete no volume.", members(absent))}
	case !slices.ContainsFunc(v.Members, func(m health.MemberState) bool { return m.Serves }):
		return finding{false, "NoLeader", "The members are electing the index's leader. If this lasts, check the network between them."}
	}
	return finding{false, "TooFewMembers", fmt.Sprintf(
		"The members that serve cannot decode all the data. Bring back %s, and delete no volume.", members(absent))}
}

func (v view) ready() finding {
	if loss := v.dataLoss(); loss.holds {
		return loss.not()
	}
	degraded := v.degraded()
	if available := v.available(); !available.holds && len(v.in(health.Refused)) == 0 {
		return available
	}
	repairing := v.repairing()
	if repairing.holds && !v.needsAttention() {
		return repairing.not()
	}
	for _, obstacle := range []finding{degraded, repairing, v.progressing()} {
		if obstacle.holds {
			return obstacle.not()
		}
	}
	if v.Rebalancing || v.Reshaping {
		return v.progressing()
	}
	if !v.Whole && len(v.in(health.Whole)) == len(v.Members) && v.NarrowBlobs == 0 {
		return finding{false, "ChoosingVoters", "The members are sharing out the votes of the index. No action is needed."}
	}
	if !v.Whole {
		return finding{false, "MemberStarting", "A member has yet to join the ring. If this lasts, read its agent's log."}
	}
	return finding{true, "Whole", fmt.Sprintf("All %d members are whole, and any %d of them may be lost.", len(v.Members), v.RemainingTolerance)}
}

func (v view) progressing() finding {
	switch {
	case v.forming():
		return v.formingFinding()
	case v.Ring == nil:
		return finding{false, "NoRecord", "No member that answers has a record of the ring. See the condition Available."}
	case v.want.Members > 0 && v.Ring.Level < feature.Placement:
		return v.awaitingLevel()
	case v.Reshaping:
		return v.reshaping()
	case v.Rebalancing:
		return v.rebalancing()
	case v.want.PublicAccess && v.Ring.Level < feature.Sharing:
		return finding{true, publicAccessWaiting, fmt.Sprintf("spec.publicAccess needs feature level %d, so nothing can be public until then.", feature.Sharing)}
	case v.Ring.Settings != v.want:
		return finding{true, "Configuring", "The new settings are on their way to the members. They need the index's quorum, and no restart."}
	}
	return finding{false, "AtSpec", "The ring and all its data match the spec."}
}

func (v view) reshaping() finding {
	if awaited := v.where(v.awaited); len(awaited) > 0 {
		return finding{true, "Reshaping", fmt.Sprintf("The change to %v waits for %s to join. If this lasts, check that the pods can run.",
			v.want.Geometry, members(awaited))}
	}
	outlook := "Reads and writes go on."
	if v.needsAttention() {
		outlook = seeDegraded
	}
	return finding{true, "Reshaping", fmt.Sprintf("Re-encoding the data as %v: %s. %s", v.want.Geometry, describe(*v.status.Reshape), outlook)}
}

func (v view) dataLoss() finding {
	before := meta.FindStatusCondition(v.before, v1alpha1.ConditionDataLoss)
	switch {
	case v.DataLoss && v.Ring == nil:
		return finding{true, "AllVolumesEmpty", fmt.Sprintf("The ring was formed before, but the volumes of %s are now empty, so every object is lost. "+
			"Put the old volumes back, or start afresh under another name.", members(v.LostMembers))}
	case v.DataLoss:
		return finding{true, "ShardsLost", fmt.Sprintf("%s cannot be decoded without the lost shards of %s; the rest stays readable. "+
			`Drains and replacements wait until they are overwritten or deleted. In an agent's container, "ringstore lost" lists them, `+
			`and "ringstore revive" takes back a replaced volume that has their shards.`, count(v.LostObjects, "object"), members(v.LostMembers))}
	case v.Ring == nil && before != nil && before.Status == metav1.ConditionTrue:
		return finding{true, before.Reason, before.Message} // Silence is no proof that the data is back.
	}
	return finding{false, "NoLoss", "No data is known to be lost."}
}

func (v view) spaceLow() finding {
	threshold := int32(spaceLowPercent)
	if meta.IsStatusConditionTrue(v.before, v1alpha1.ConditionSpaceLow) {
		threshold = spaceFinePercent
	}
	if full := v.where(func(m health.MemberState) bool { return m.Report != nil && m.Report.Full }); len(full) > 0 {
		return finding{true, ReasonVolumeFull, fmt.Sprintf("%s out of space for new shards. Reads and deletes go on. %s", membersAre(full), spaceAdvice)}
	}
	low := v.where(func(m health.MemberState) bool {
		return m.Report != nil && percent(m.Report.CapacityBytes-m.Report.FreeBytes, m.Report.CapacityBytes) >= threshold
	})
	if len(low) > 0 {
		return finding{true, "VolumeNearlyFull", fmt.Sprintf("%s past %d%% of the volume. %s", membersAre(low), spaceLowPercent, spaceAdvice)}
	}
	return finding{false, "EnoughSpace", fmt.Sprintf("No volume is known to be %d%% full.", spaceLowPercent)}
}

func (v view) in(conditions ...health.MemberCondition) []int {
	return v.where(func(m health.MemberState) bool { return slices.Contains(conditions, m.Condition) })
}

func (v view) where(is func(health.MemberState) bool) []int {
	var ordinals []int
	for _, member := range v.Members {
		if is(member) {
			ordinals = append(ordinals, member.Ordinal)
		}
	}
	return ordinals
}
