// Package decide chooses the operator's next step for a ring. It reads no clock and calls
// nothing, so the same observation always gives the same step.
package decide

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// Action is a kind of step. Its text is the reason of the Event that the step leaves.
type Action string

// The actions.
const (
	// Nothing is the action of a ring that is at rest, or that has to wait.
	Nothing Action = ""
	// Bootstrap records Step.Founders as the volumes that the ring forms from.
	Bootstrap Action = "Founded"
	// Found is Bootstrap.
	//
	// Deprecated: Use Bootstrap.
	Found = Bootstrap
	// Form tells the founders that are still empty to start the ring.
	Form Action = "Forming"
	// Configure commits Step.Settings to the index.
	Configure Action = "Configured"
	// Locate commits Observation.Sites to the index.
	Locate Action = "Located"
	// RaiseLevel puts the feature level Step.Level in force, which cannot be undone.
	RaiseLevel Action = "FeatureLevelRaised"
	// DeletePod deletes the pod of a member that is not whole. Its volume stays.
	DeletePod Action = "PodRestarted"
	// EvictPod restarts a whole member, within the disruption budget that drains also draw on.
	EvictPod Action = "PodUpdated"
	// CloseVolume tells an agent that has outlived its kubelet to let go of its volume.
	CloseVolume Action = "VolumeClosed"
	// FreePod deletes a pod on a dead node without waiting for its kubelet. Its volume stays.
	FreePod Action = "PodFreed"
	// Replace retains a member's volume, then deletes its claim and its pod.
	Replace Action = "MemberReplaced"
	// TakeBack reserves the retained Step.Volume for its member, and replaces any other that it has.
	TakeBack Action = "VolumeTakenBack"
	// PlacePod binds a pod to NodeState.Host, past the scheduler.
	PlacePod Action = "PodPlaced"
	// Revive lets the retired volume on which a member runs join the ring again.
	Revive Action = "VolumeRevived"
	// ReleaseVolumes gives retained volumes their own reclaim policy back: Step.Volume, or else all.
	ReleaseVolumes Action = "VolumesReleased"
	// RenewClaim deletes a claim that has no volume, so that the next one asks for what the spec does.
	RenewClaim Action = "ClaimRenewed"
	// DeleteClaim deletes the claim of a member that has left the ring.
	DeleteClaim Action = "ClaimDeleted"
)

// Disruptive says whether the action may only be taken on an uncached observation.
func (a Action) Disruptive() bool { return a != Nothing && a != Form && a != Configure && a != Locate }

// Step is the one thing to do next, and what else is held up.
type Step struct {
	Action Action
	Member int
	// Why explains the action to the admin.
	Why      string
	Founders []string
	Settings health.Settings
	Level    feature.Level
	// Volume names a retained volume.
	Volume string
	// Blame is why a member is replaced.
	Blame Blame
	// Waits lists what cannot be done yet, the most pressing first.
	Waits []Wait
}

// Wait is something that the operator would do, and why it does not.
type Wait struct {
	Reason  Reason
	Message string
}

// Reason names a kind of wait in a condition.
type Reason string

// The reasons to wait.
const (
	ReplacementWaiting Reason = "ReplacementWaiting"
	TakeBackWaiting    Reason = "TakeBackWaiting"
	RollingUpdate      Reason = "RollingUpdate"
	ReshapeBlocked     Reason = "ReshapeBlocked"
	TooFewNodes        Reason = "TooFewNodes"
	Withdrawing        Reason = "Withdrawing"
)

// Decide returns the next step for a ring.
func Decide(want Spec, seen Observation, now time.Time) Step {
	d := decision{want: want, Observation: seen, now: now}
	d.Members = slices.Clone(d.Members)
	for i, m := range d.Members {
		d.Members[i].NodeState = cmp.Or(m.NodeState, m.Site)
	}
	rules := []func() Step{
		d.blockPublicAccess, d.unstickPod, d.reschedulePod, d.renewClaim, d.takeBack, d.returnVolume, d.moveMember, d.replaceMember,
		d.freeDisk, d.restartHungMember, d.roll, d.form, d.locate, d.configure, d.raiseLevel, d.releaseVolumes, d.deleteDepartedClaim,
	}
	var next Step
	for _, rule := range rules {
		// Later rules still run, since status reports what they wait for.
		if step := rule(); next.Action == Nothing {
			next = step
		}
	}
	next.Waits = d.waits
	return next
}

type decision struct {
	Observation
	want  Spec
	now   time.Time
	waits []Wait
}

func (d *decision) wait(reason Reason, format string, args ...any) {
	d.waits = append(d.waits, Wait{reason, fmt.Sprintf(format, args...)})
}

func (d *decision) overdue(since time.Time) bool {
	return !since.IsZero() && d.now.Sub(since) >= d.want.ReplaceAfter
}

func act(action Action, member int, format string, args ...any) Step {
	return Step{Action: action, Member: member, Why: fmt.Sprintf(format, args...)}
}
