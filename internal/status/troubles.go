package status

import (
	"fmt"
	"strings"

	"ringstore.io/ringstore/internal/health"
)

const seeDegraded = "See the condition Degraded."

func is(condition health.MemberCondition) func(health.MemberState) bool {
	return func(m health.MemberState) bool { return m.Condition == condition }
}

func tooSmall(m health.MemberState) bool { return m.Condition == health.Rebuilding && m.ShortBytes > 0 }

// troubles lists what can ail a member, the gravest first, with what to do about it. A member is
// named under the first that it has.
var troubles = []struct {
	ails                  func(health.MemberState) bool
	reason, state, advice string
}{
	{func(m health.MemberState) bool { return m.TooOld }, "ImageTooOld", "on an image that is too old", "Run the newer image again; the volume is intact."},
	{is(health.Refused), "VolumeRefused", "on a refused volume", "Attach the right volume, or an empty one."},
	{is(health.Failed), "VolumeFailed", "on a failing volume", "Check the disk; an empty volume in its place is rebuilt."},
	{is(health.Hung), "DiskHung", "on a disk that hangs", "Check the disk; the member returns when it answers, and an empty volume in its place is rebuilt."},
	{is(health.Retired), "VolumeRetired", "on a volume that the ring has replaced", "An empty volume in its place is rebuilt."},
	{is(health.Unreachable), "MemberUnreachable", "unreachable", "A member catches up when it returns; if it stays away, check its pod and node."},
	{is(health.Slow), "DiskSlow", "on a disk that is far slower than the others", "Check the disk; the member is taken back when it recovers."},
	{tooSmall, "VolumeTooSmall", "on a new volume that cannot hold its shards", "Enlarge the volume, or delete objects."},
	{is(health.Rebuilding), "MemberRebuilding", "on a new volume that is not rebuilt yet", "Leave the other members running."},
	{is(health.CatchingUp), "MemberCatchingUp", "catching up", "Leave the other members running."},
	{is(health.Starting), "MemberStarting", "starting", "If this lasts, read the agent's log."},
}

func (v view) degraded() finding {
	var found finding
	add := func(reason, message string) {
		if !found.holds {
			found = finding{holds: true, reason: reason}
		}
		found.message += message + " "
	}
	named := map[int]bool{}
	for _, trouble := range troubles {
		ailing := v.where(func(m health.MemberState) bool { return trouble.ails(m) && !v.awaited(m) && !named[m.Ordinal] })
		for _, ordinal := range ailing {
			named[ordinal] = true
		}
		if len(ailing) > 0 {
			add(trouble.reason, fmt.Sprintf("%s %s%s. %s", membersAre(ailing), trouble.state, detail(v.Members[ailing[0]]), trouble.advice))
		}
	}
	if stalled := v.stalled(); len(stalled) > 0 {
		add("JobStalled", fmt.Sprintf("Work has stalled on %s (%s). Read the agent's log.", members(stalled), stalls(v.Members[stalled[0]])))
	}
	if v.NarrowBlobs > 0 {
		add("NarrowData", "Data that was written while members were away survives fewer losses until it is re-encoded, which needs "+v.fullWidth()+".")
	}
	switch {
	case found.holds:
		found.message += v.healing() + fmt.Sprintf("Remaining tolerance: %d.", v.RemainingTolerance)
		return found
	case v.forming():
		return v.formingFinding().not()
	}
	return finding{false, "Whole", "No member is missing, or lacks a shard."}
}

// detail is the cause of a member's trouble, where its condition does not say all.
func detail(m health.MemberState) string {
	switch {
	case tooSmall(m):
		return " (" + m.Problem + ")"
	case m.Report != nil && m.Report.Problem != "":
		return " (" + m.Report.Problem + ")"
	}
	return ""
}

// stalls describes those of a member's jobs that make no progress.
func stalls(m health.MemberState) string {
	if m.Report == nil {
		return ""
	}
	var jobs []string
	for _, stall := range m.Report.Stalls {
		jobs = append(jobs, fmt.Sprintf("the %s makes no progress: %s", stall.Job, stall.Problem))
	}
	return strings.Join(jobs, "; ")
}

func (v view) stalled() []int {
	return v.where(func(m health.MemberState) bool { return stalls(m) != "" })
}

// absent lists the members that take no part in the ring.
func (v view) absent() []int {
	return v.in(health.Unreachable, health.Refused, health.Retired, health.Failed, health.Hung)
}

// needsAttention says that the ring may not become whole by itself.
func (v view) needsAttention() bool {
	return len(v.absent())+len(v.in(health.Slow))+len(v.where(tooSmall))+len(v.stalled()) > 0
}

// awaited says that a member is on its way in and holds no data yet, so the ring loses nothing by it.
func (v view) awaited(m health.MemberState) bool {
	if m.Condition != health.Unreachable && m.Condition != health.Starting {
		return false
	}
	return v.forming() || v.Ring != nil && m.Ordinal >= len(v.Ring.Members) ||
		v.Ring != nil && (v.Reshaping || v.Rebalancing) && v.Ring.Members[m.Ordinal].Volume == ""
}

func (v view) repairing() finding {
	rebuilding, lacking := v.in(health.Rebuilding), v.in(health.Rebuilding, health.CatchingUp)
	reason := "CatchingUp"
	if len(rebuilding) > 0 {
		reason = "Rebuilding"
	}
	owed := len(rebuilding) > 0 || len(v.where(func(m health.MemberState) bool { return m.OwedBlobs > 0 })) > 0
	switch repair, small := v.status.Repair, v.where(tooSmall); {
	case len(v.Healing) > 0 && v.status.Rebalance != nil:
		return finding{true, "Healing", fmt.Sprintf("Rebuilding the shards of %s on the other members: %s.", members(v.Healing), describe(*v.status.Rebalance))}
	case len(small) > 0:
		return finding{false, "Blocked", fmt.Sprintf("The shards of %s do not fit the new volume. %s", members(small), seeDegraded)}
	case repair != nil:
		return finding{true, reason, fmt.Sprintf("Restoring the shards of member %d: %s. %s", repair.Member, describe(repair.Progress), v.outlook())}
	case len(lacking) == 0 && (v.NarrowBlobs == 0 || v.needsAttention()):
		return finding{false, "Idle", "No member that answers has shards to restore."}
	case v.DataLoss || !v.Available:
		return finding{false, "Blocked", fmt.Sprintf("The shards of %s cannot be restored yet. See the conditions Available and DataLoss.", members(lacking))}
	case !owed && v.NarrowBlobs > 0:
		return finding{true, reason, "Re-encoding the data that was written while members were away. " + v.outlook()}
	}
	return finding{true, reason, fmt.Sprintf("Starting to restore the shards of %s. %s", members(lacking), v.outlook())}
}

// outlook ends a message about a repair.
func (v view) outlook() string {
	switch {
	case v.DataLoss:
		return "Not all can be; see the condition DataLoss."
	case v.needsAttention():
		return seeDegraded
	case !v.available().holds:
		return "See the condition Available."
	}
	return "No action is needed."
}

func (v view) fullWidth() string {
	if v.Ring.Table != nil {
		return "as many members as the width, on different nodes"
	}
	return "every member"
}
