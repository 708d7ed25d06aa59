package agent

import (
	"time"

	"ringstore.io/ringstore/internal/health"
)

func (m *member) hasLeader() bool {
	_, has := m.index.Leader()
	if has {
		m.leaderSeen.Store(new(time.Now()))
	}
	return has
}

func (m *member) hadLeaderLately() bool {
	seen := m.leaderSeen.Load()
	return seen != nil && time.Since(*seen) < health.ElectionTime
}

func (m *member) report() health.Report {
	usage := m.volume.Usage()
	report := health.Report{
		Ordinal: m.seat.Ordinal, Phase: health.PhaseJoining, Volume: m.seat.Volume,
		Stalls: m.jobs.stalls(), WriteProblem: m.writeProblem(),
		HasLeader: m.hasLeader(), IsLeader: m.index.IsLeader(),
		CapacityBytes: usage.Capacity, FreeBytes: usage.Free, ShardBytes: usage.ShardBytes, Full: usage.Full,
		Scrub: m.scrubber.report(), ReshapeBytesPerSecond: m.reshapeRate.Load(), LostObjects: m.lostObjects.Load(),
	}
	switch {
	case !m.joined.Load():
		report.Phase = health.PhaseEmpty
	case m.audited.Load() && m.session.isOpen():
		report.Phase = health.PhaseJoined
		report.Electing = !report.HasLeader && m.hadLeaderLately()
	}
	if repair := m.repair.Load(); repair != nil {
		report.Repair = repair.report()
	}
	// The ring comes last, so that it is at least as new as the end of an audit or a repair.
	report.Ring = m.index.Report()
	return report
}
