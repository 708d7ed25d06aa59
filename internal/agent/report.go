package agent

import (
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pace"
)

// handoverTime is how long a member may lack a leader before its report says so. Requests wait
// out a change of leader, so a report from the middle of one would show an outage that is none.
const handoverTime = time.Second

func (m *member) hasLeader() bool {
	_, has := m.index.Leader()
	if has {
		m.leaderSeen.Store(new(time.Now()))
	}
	return has
}

// hasLeaderAfterHandover waits, if the member has only just lost its leader.
func (m *member) hasLeaderAfterHandover() bool {
	for !m.hasLeader() {
		if seen := m.leaderSeen.Load(); seen == nil || time.Since(*seen) > handoverTime || !pace.Pause(m.serving, eagerTick) {
			return false
		}
	}
	return true
}

func (m *member) report() health.Report {
	hasLeader := m.hasLeaderAfterHandover()
	usage := m.volume.Usage()
	report := health.Report{
		Ordinal: m.seat.Ordinal, Phase: health.PhaseJoining, Volume: m.seat.Volume,
		HasLeader: hasLeader, IsLeader: m.index.IsLeader(),
		CapacityBytes: usage.Capacity, FreeBytes: usage.Free, ShardBytes: usage.ShardBytes, Full: usage.Full,
		Scrub: m.scrubber.report(), ReshapeBytesPerSecond: m.reshapeRate.Load(), LostObjects: m.lostObjects.Load(),
	}
	switch {
	case !m.joined.Load():
		report.Phase = health.PhaseEmpty
	case m.audited.Load() && m.session.isOpen():
		report.Phase = health.PhaseJoined
	}
	if repair := m.repair.Load(); repair != nil {
		report.Repair = repair.report()
	}
	// The ring comes last, so that it is at least as new as the end of an audit or a repair.
	report.Ring = m.index.Report()
	return report
}
