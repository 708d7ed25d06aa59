package decide_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

func anyWorld(t *rapid.T) *world {
	w := newWorld(rapid.SampledFrom([]codec.Geometry{ed312, ed425, ed614, mds614, mds411}).Draw(t, "geometry"))
	mishaps := []func(...int) change{
		dead, justDied, failed, justFailed, retired, refused, kubeletDead, portable, noRoom, silent, crashing, pending,
		terminating, gatewayDown, outdated, claimGone, claimDeleted, claimLost, onNewClaim, requested, rebuilding, owed, wiped,
		hung, justHung, slow, justSlow, stuck, oldBuild,
		unmountable, unschedulable, blank, lingering, closing, closed, replacedForNode, replacedForDisk, replacedOnDemand,
		local, deleted, outOfService, reborn, autoscaled, onlyOwnDisk, oversized, bound,
	}
	for range rapid.IntRange(0, 7).Draw(t, "mishaps") {
		member := rapid.IntRange(0, len(w.seen.Members)-1).Draw(t, "member")
		mishaps[rapid.IntRange(0, len(mishaps)-1).Draw(t, "mishap")](member)(w)
	}
	for _, circumstance := range (changes{paused, deleteClaims, departed, retainedVolume, firstLevel, held}) {
		if rapid.IntRange(0, 3).Draw(t, "circumstance") == 3 {
			circumstance(w)
		}
	}
	return w
}

// survivesWithout works from the reports alone, as a check on package health.
func (w *world) survivesWithout(lost int) bool {
	var voters, holders codec.Set
	for i, m := range w.seen.Members {
		if i != lost && m.Report != nil && m.Report.Phase == health.PhaseJoined && !w.shutOut(m) {
			if voters = voters.With(i); !w.ring.Members[i].Rebuilding {
				holders = holders.With(i)
			}
		}
	}
	return 2*voters.Len() > len(w.ring.Members) && !slices.ContainsFunc(w.ring.Classes, func(class health.Class) bool {
		code, err := codec.For(class.Geometry)
		return err != nil || !code.Decodable(holders&^codec.SetOf(class.Owed...))
	})
}

func checkStep(t *rapid.T, w *world, step decide.Step) {
	if step.Action == decide.ReleaseVolumes && step.Volume != "" {
		asked := slices.ContainsFunc(w.seen.Retained, func(v decide.Volume) bool { return v.Member == step.Member && v.Blame == decide.BlameRequest })
		if !asked || !w.survivesWithout(step.Member) {
			t.Fatalf("%+v gives up a volume unasked, or one that may be needed", step)
		}
		return
	}
	if step.Action == decide.DeleteClaim || step.Action == decide.ReleaseVolumes {
		if !w.seen.State.Whole || (step.Action == decide.DeleteClaim && (!w.want.DeleteClaims || step.Member < len(w.ring.Members))) {
			t.Fatalf("%+v gives up a volume that may be needed", step)
		}
		return
	}
	m := w.seen.Members[step.Member]
	restarts := step.Action == decide.DeletePod || step.Action == decide.EvictPod || step.Action == decide.FreePod
	if restarts && m.Pod.Node != "" && (m.Claim == nil || m.Claim.Terminating) {
		t.Fatalf("%+v deletes the pod that holds a deleted claim, without retaining the volume", step)
	}
	serves := m.Report != nil && m.Report.Phase == health.PhaseJoined && !w.shutOut(m)
	open := m.Lingering != nil && m.Lingering.Phase != health.PhaseClosed && m.Report == nil && !m.NodeState.Local && !m.NodeState.DeadSince.IsZero() && m.Pod.Node != ""
	if (step.Action == decide.FreePod && m.Report != nil) || (open && (step.Action == decide.FreePod || step.Action == decide.Replace)) {
		t.Fatalf("%+v frees a pod whose agent has the volume open", step)
	}
	if step.Action == decide.RenewClaim && !m.Claim.Unbound {
		t.Fatalf("%+v deletes a claim that has a volume", step)
	}
	if step.Action == decide.Replace || (step.Action == decide.TakeBack && !m.Claim.Unbound) || (restarts && serves) {
		if !w.seen.State.CanLose(step.Member).Safe || !w.survivesWithout(step.Member) {
			t.Fatalf("%+v takes a member that the ring cannot lose", step)
		}
	}
	if step.Action == decide.Replace && w.want.Paused {
		t.Fatalf("%+v while paused", step)
	}
	if step.Action == decide.RaiseLevel && (w.want.HoldLevel || slices.ContainsFunc(w.seen.Reports(), func(r *health.Report) bool {
		return r != nil && r.Level < step.Level
	})) {
		t.Fatalf("%+v is held, or shuts a member out", step)
	}
	if step.Action == decide.Bootstrap {
		t.Fatalf("%+v founds a ring that has formed", step)
	}
}

func TestNoStepTakesWhatTheRingNeeds(t *testing.T) {
	taken := map[decide.Action]int{}
	rapid.Check(t, func(t *rapid.T) {
		for range 30 {
			w := anyWorld(t)
			step := w.decide()
			checkStep(t, w, step)
			taken[step.Action]++
		}
	})
	for _, action := range []decide.Action{decide.Replace, decide.DeletePod, decide.ReleaseVolumes, decide.TakeBack, decide.FreePod} {
		if taken[action] == 0 {
			t.Errorf("no world led to %s, so the test says nothing of it", action)
		}
	}
}
