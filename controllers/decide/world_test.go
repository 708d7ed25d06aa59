package decide_test

import (
	"fmt"
	"time"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

var (
	now      = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	longAgo  = now.Add(-time.Hour)
	recently = now.Add(-time.Minute)

	ed312  = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	ed614  = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.ED}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	mds411 = codec.Geometry{Members: 4, Alpha: 1, DataSymbols: 1, Code: codec.MDS}
)

const gibibyte = 1 << 30

// world is a whole ring at rest, which a scenario then changes.
type world struct {
	want decide.Spec
	seen decide.Observation
	ring *health.Ring
}

// change is one thing that has happened to a world.
type change func(*world)

func newWorld(g codec.Geometry) *world {
	settings := health.Settings{Geometry: g}
	w := &world{
		want: decide.Spec{Settings: settings, ReplaceAfter: 10 * time.Minute, DeletedNodeGrace: 30 * time.Second},
		ring: &health.Ring{Settings: settings, Writing: g, Level: feature.Latest, Classes: []health.Class{{Geometry: g, Blobs: 10, Bytes: gibibyte}}},
	}
	for i := range g.Members {
		m := w.addMember()
		m.Report.Phase, m.Report.HasLeader, m.Report.Ring = health.PhaseJoined, true, w.ring
		m.Report.ShardBytes = gibibyte * int64(g.Alpha) / int64(g.DataSymbols)
		w.ring.Members = append(w.ring.Members, health.Member{Volume: m.Report.Volume, Voter: true})
		w.seen.Founders = append(w.seen.Founders, w.seen.Members[i].Report.Volume)
	}
	return w
}

func (w *world) addMember() *decide.Member {
	i := len(w.seen.Members)
	node := fmt.Sprint("node-", i)
	w.seen.Members = append(w.seen.Members, decide.Member{
		Report:    &health.Report{Ordinal: i, Level: feature.Latest, Phase: health.PhaseEmpty, Volume: fmt.Sprint("volume-", i), FreeBytes: 10 * gibibyte},
		Pod:       &decide.Pod{Node: node, Ready: true, AgentRunning: true},
		Claim:     &decide.Claim{},
		Since:     longAgo,
		NodeState: decide.NodeState{Node: node, Room: true},
	})
	return &w.seen.Members[i]
}

// shutOut says that a member's build lacks the ring's level, so that no other member talks to it.
func (w *world) shutOut(m decide.Member) bool {
	return m.Report != nil && m.Report.Level < w.ring.Level
}

func (w *world) decide() decide.Step {
	for _, m := range w.seen.Members {
		if w.shutOut(m) {
			m.Report.HasLeader = false
		}
	}
	w.seen.State = health.Assess(health.Observation{
		Want: w.want.Settings.Geometry, Members: w.want.Settings.Members, Founders: w.seen.Founders, Reports: w.seen.Reports(),
	})
	return decide.Decide(w.want, w.seen, now)
}

// each makes a change that takes the members to apply it to.
func each(edit func(*world, int, *decide.Member)) func(...int) change {
	return func(ordinals ...int) change {
		return func(w *world) {
			for _, i := range ordinals {
				edit(w, i, &w.seen.Members[i])
			}
		}
	}
}

func inPhase(phase health.Phase, since time.Time) func(...int) change {
	return each(func(_ *world, i int, m *decide.Member) {
		m.Report, m.Since, m.Pod.Ready = &health.Report{Ordinal: i, Level: feature.Latest, Phase: phase}, since, false
	})
}

func deadSince(since time.Time) func(...int) change {
	return each(func(_ *world, _ int, m *decide.Member) {
		m.Report, m.Pod.Ready, m.NodeState.DeadSince = nil, false, since
	})
}

func sickSince(disk health.DiskState, since time.Time) func(...int) change {
	return each(func(_ *world, _ int, m *decide.Member) {
		m.Sickness = decide.Sickness{Last: health.MemberCondition(disk), Since: since}
		if m.Report == nil {
			return
		}
		if m.Report.Disk = disk; disk == health.DiskHung {
			m.Report.Phase, m.Pod.Ready = health.PhaseFailed, false
		}
	})
}

var (
	hung     = sickSince(health.DiskHung, longAgo)
	justHung = sickSince(health.DiskHung, recently)
	slow     = sickSince(health.DiskSlow, longAgo)
	justSlow = sickSince(health.DiskSlow, recently)

	justSilent = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Since, m.SilentSince = nil, recently, recently })
	newPod     = each(func(_ *world, _ int, m *decide.Member) { m.Since, m.SilentSince = recently, longAgo })
	stuck      = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Pod.Terminating, m.Pod.Stuck = nil, true, true })
	oldBuild   = each(func(_ *world, _ int, m *decide.Member) {
		if m.Report != nil {
			m.Report.Level = 0
		}
	})

	dead       = deadSince(longAgo)
	justDied   = deadSince(recently)
	failed     = inPhase(health.PhaseFailed, longAgo)
	justFailed = inPhase(health.PhaseFailed, recently)
	retired    = inPhase(health.PhaseRetired, recently)
	refused    = inPhase(health.PhaseRefused, longAgo)

	kubeletDead  = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.DeadSince = longAgo })
	portable     = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Portable = true })
	noRoom       = each(func(_ *world, _ int, m *decide.Member) { m.NodeState.Room, m.NodeState.Elsewhere = false, false })
	silent       = each(func(_ *world, _ int, m *decide.Member) { m.Report = nil })
	crashing     = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Pod.Ready, m.Pod.AgentRunning = nil, false, false })
	pending      = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Pod = nil, &decide.Pod{} })
	terminating  = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Pod.Terminating = nil, true })
	gatewayDown  = each(func(_ *world, _ int, m *decide.Member) { m.Pod.Ready = false })
	outdated     = each(func(_ *world, _ int, m *decide.Member) { m.Pod.Outdated = true })
	claimGone    = each(func(_ *world, _ int, m *decide.Member) { m.Claim, m.OnNewClaim = nil, true })
	claimDeleted = each(func(_ *world, _ int, m *decide.Member) { m.Claim = &decide.Claim{Terminating: true} })
	claimLost    = each(func(_ *world, _ int, m *decide.Member) { m.Claim = &decide.Claim{Lost: true} })
	onNewClaim   = each(func(_ *world, _ int, m *decide.Member) { m.OnNewClaim = true })
	requested    = each(func(_ *world, _ int, m *decide.Member) { m.Requested = true })
	rebuilding   = each(func(w *world, i int, _ *decide.Member) { w.ring.Members[i].Rebuilding = true })
	owed         = each(func(w *world, i int, _ *decide.Member) {
		w.ring.Classes = append(w.ring.Classes, health.Class{Geometry: w.ring.Writing, Owed: []int{i}, Blobs: 1, Bytes: 1})
	})
	wiped = each(func(_ *world, i int, m *decide.Member) {
		m.Report = &health.Report{Ordinal: i, Level: feature.Latest, Phase: health.PhaseEmpty, Volume: fmt.Sprint("new-", i)}
	})
	neverJoined = each(func(_ *world, _ int, m *decide.Member) {
		m.Report = &health.Report{Level: feature.Latest, Phase: health.PhaseEmpty, Volume: m.Report.Volume}
	})
	nearlyFull = each(func(_ *world, _ int, m *decide.Member) { m.Report.FreeBytes = gibibyte / 10 })
)

func firstLevel(w *world)      { w.ring.Level = 0 }
func held(w *world)            { w.want.HoldLevel = true }
func paused(w *world)          { w.want.Paused = true }
func deleteClaims(w *world)    { w.want.DeleteClaims = true }
func retainedVolume(w *world)  { w.seen.RetainedVolumes = 1 }
func templatePending(w *world) { w.seen.TemplatePending = true }
func noFounders(w *world)      { w.seen.Founders = nil }
func capRepair(w *world)       { w.want.Settings.RepairBytesPerSecond = 1000 }
func departed(w *world)        { w.seen.Departed = []int{len(w.seen.Members)} }
func surplusPod(w *world)      { w.addMember() }

func withdrawnFor(d time.Duration) change {
	return func(w *world) { w.seen.WithdrawnSince = now.Add(-d) }
}

// wanting edits the spec, after which the StatefulSet has pods for any new members.
func wanting(g codec.Geometry) change {
	return func(w *world) {
		w.want.Settings.Geometry = g
		for len(w.seen.Members) < g.Members {
			w.addMember()
		}
	}
}

// growingTo is a change of geometry that the index has taken, but whose new members have not joined.
func growingTo(g codec.Geometry) change {
	return func(w *world) {
		w.ring.Settings.Geometry = g
		for len(w.ring.Members) < g.Members {
			w.ring.Members = append(w.ring.Members, health.Member{})
			w.addMember()
		}
	}
}
