package agent

import (
	"context"
	"sync/atomic"

	"ringstore.io/ringstore/internal/diskwatch"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

// ProbeFile is what the agent syncs to time an idle disk. It is in the folder that every release
// empties when it starts.
const ProbeFile = "incoming/pulse"

// diskHealth is the verdict on the agent's disk. It spans starts and stops, where a disk can hang too.
type diskHealth struct {
	watch  diskwatch.Watch
	latest atomic.Pointer[diskwatch.Verdict]
	shift  atomic.Pointer[shift]
}

// shift is a time in which the disk answers.
type shift struct {
	context.Context //nolint:containedctx // It is the lifetime of every connection.
	end             context.CancelFunc
}

func newShift() *shift {
	ctx, end := context.WithCancel(context.Background())
	return &shift{ctx, end}
}

func newDiskHealth() *diskHealth {
	d := &diskHealth{}
	d.latest.Store(&diskwatch.Verdict{})
	d.shift.Store(newShift())
	return d
}

func (d *diskHealth) verdict() *diskwatch.Verdict { return d.latest.Load() }

// publish ends the shift only once new callers are refused, and starts one before they no longer are.
func (d *diskHealth) publish(verdict *diskwatch.Verdict) {
	if d.verdict().Hung && !verdict.Hung {
		d.shift.Store(newShift())
	}
	if d.latest.Store(verdict); verdict.Hung {
		d.shift.Load().end()
	}
}

// serve hangs up when the disk hangs. A caller of any release then takes this member for down,
// rather than wait for it.
func (d *diskHealth) serve(ctx context.Context, mux *wire.Mux, conn *wire.Conn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.shift.Load().Context, cancel)()
	mux.Serve(ctx, conn)
}

func (d *diskHealth) describe(report *health.Report) {
	verdict := d.verdict()
	switch {
	case report.Phase == health.PhaseRefused || report.Phase == health.PhaseRetired:
		// Such a volume needs a person, and must not come to be replaced as one that has failed.
	case verdict.Hung:
		report.Disk, report.Phase, report.Problem = health.DiskHung, health.PhaseFailed, verdict.Problem
	case verdict.Vitals.Slow && report.Phase != health.PhaseFailed:
		report.Disk, report.Problem = health.DiskSlow, verdict.Problem
	}
}

// watchDisk judges the disk until ctx ends. Nothing in it may wait for the disk.
func (a *agent) watchDisk(ctx context.Context) {
	var judge diskwatch.Judge
	a.disk.watch.Run(ctx, func(reading diskwatch.Reading) {
		m, last := a.member.Load(), a.disk.verdict()
		members, peers := 1, []diskwatch.Vitals(nil)
		if m != nil {
			members, peers = m.peersDisks()
		}
		verdict := judge.Weigh(reading, members, peers)
		if a.disk.publish(&verdict); m != nil {
			m.index.HeedDisk(&verdict)
		}
		switch verdict.Problem {
		case last.Problem:
		case "":
			a.logger.Info("the disk has recovered")
		default:
			a.logger.Warn("stepping aside", "cause", verdict.Problem)
		}
	})
}

func (m *member) peersDisks() (members int, disks []diskwatch.Vitals) {
	members = len(m.index.Ring().Members)
	for ordinal := range members {
		if ordinal == m.seat.Ordinal {
			continue
		}
		if pulse := m.peers.Member(ordinal).Pulse(); pulse.Volume != "" {
			disks = append(disks, pulse.Disk)
		}
	}
	return members, disks
}

// keepProbing runs only on an open volume, since one that is refused must stay untouched.
func (m *member) keepProbing(ctx context.Context) {
	fs := m.config.FS
	m.disk.watch.Probe(ctx, fs, fs.PathJoin(m.config.Dir, ProbeFile), func() bool { return m.disk.verdict().Problem != "" })
}

func (m *member) keepLeadOffSlowDisk(ctx context.Context) {
	for pace.Pause(ctx, job.Interval) {
		if m.disk.verdict().Vitals.Slow {
			m.index.HandOver(ctx)
		}
	}
}
