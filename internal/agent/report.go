package agent

import (
	"context"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/volume"
)

const usagePatience = time.Second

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

func (m *member) heard() (ordinals []int) {
	for ordinal := range len(m.index.Ring().Members) {
		if ordinal != m.seat.Ordinal && m.peers.Member(ordinal).Volume() != "" {
			ordinals = append(ordinals, ordinal)
		}
	}
	return ordinals
}

// usageGauge keeps a report from waiting for a disk that does not say how full it is.
type usageGauge struct {
	mu   sync.Mutex
	last volume.Usage
	// pending ends when the one measurement in flight does, or when it is overdue.
	pending context.Context //nolint:containedctx // Every report that comes meanwhile shares it.
}

func (g *usageGauge) read(v *volume.Volume) volume.Usage {
	g.mu.Lock()
	if g.pending == nil {
		var done context.CancelFunc
		g.pending, done = context.WithTimeout(context.Background(), usagePatience)
		go func() {
			defer done()
			usage := v.Usage()
			g.mu.Lock()
			defer g.mu.Unlock()
			g.last, g.pending = usage, nil
		}()
	}
	pending := g.pending
	g.mu.Unlock()
	<-pending.Done()
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.last
}

// report must not wait for the disk, nor for a lock that is held across a call to it.
func (m *member) report() health.Report {
	usage := m.usage.read(m.volume)
	report := health.Report{
		Ordinal: m.seat.Ordinal, Phase: health.PhaseJoining, Volume: m.seat.Volume, Problem: m.roomProblem(),
		Stalls: m.jobs.stalls(), WriteProblem: m.writeProblem(), Hears: m.heard(),
		HasLeader: m.hasLeader(), IsLeader: m.index.IsLeader(), CommitsStall: m.index.CommitsStall(),
		CapacityBytes: usage.Capacity, FreeBytes: usage.Free, ShardBytes: usage.ShardBytes, Full: usage.Full,
		Scrub: m.scrubber.Report(), ReshapeBytesPerSecond: m.reshaper.BytesPerSecond(), MoveBytesPerSecond: m.repairer.MoveBytesPerSecond(),
		LostObjects: m.upkeep.LostObjects(),
	}
	switch {
	case !m.joined.Load():
		report.Phase = health.PhaseEmpty
	case m.shards.Audited.Load() && m.session.isOpen() && m.index.Shortage() == nil:
		report.Phase = health.PhaseJoined
		report.Electing = !report.HasLeader && m.hadLeaderLately()
	}
	report.Scrub.Findings += m.index.Mended()
	report.Repair = m.repairer.Report()
	// The ring comes last, so that it is at least as new as the end of an audit or a repair.
	report.Ring = m.index.Report()
	report.PlainTraces = m.index.Ring().PlainUntil > m.index.Scoured()
	return report
}
