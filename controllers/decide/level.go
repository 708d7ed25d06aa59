package decide

import (
	"cmp"
	"slices"

	"ringstore.io/ringstore/internal/steer"
)

// raiseLevel waits for a rolling update, which may be a rollback, to reach every pod that runs.
func (d *decision) raiseLevel() Step {
	updating := d.TemplatePending || slices.ContainsFunc(d.Members, func(m Member) bool {
		return m.Report != nil && m.Pod != nil && m.Pod.Outdated
	})
	if d.want.HoldLevel || updating {
		return Step{}
	}
	level := steer.NextLevel(d.State, func(i int) bool {
		return i < len(d.Members) && d.overdue(cmp.Or(d.Members[i].SilentSince, d.Members[i].Since))
	})
	if level == 0 {
		return Step{}
	}
	step := act(RaiseLevel, 0, "The feature level rises to %d. Images that lack it can no longer run the ring.", level)
	step.Level = level
	return step
}

// tooOld says that a member's build lacks the level in force, and so can take no part in the ring.
func (d *decision) tooOld(m Member) bool {
	return m.Report != nil && d.State.Ring != nil && m.Report.Level.OrFirst() < d.State.Ring.Level
}

// templateTooOld says that a new pod is known to be of no use to the ring.
func (d *decision) templateTooOld() bool {
	return slices.ContainsFunc(d.Members, func(m Member) bool { return d.tooOld(m) && m.Pod != nil && !m.Pod.Outdated })
}
