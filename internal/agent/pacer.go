package agent

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
)

// sampleInterval is how often a repair looks at the requests, and at the queue on its link.
const sampleInterval = time.Millisecond

// pacer holds back all that this member restores, moves or re-encodes.
type pacer struct {
	index    *index.Index
	station  *chain.Station
	limit    pace.Cap
	governor pace.Governor
	// repairing is Config.Repairing.
	repairing func()
	// requests counts the gets and puts in flight.
	requests atomic.Int64

	mu               sync.Mutex
	judged, measured time.Time
}

func (p *pacer) KeepToCap(ctx context.Context, bytes int64) error {
	return p.limit.Wait(ctx, bytes, func() int64 { return p.index.Ring().Settings.RepairBytesPerSecond })
}

func (p *pacer) Yield(bytes int) time.Duration {
	ring, now := p.index.Ring(), time.Now()
	if ring.Settings.UrgentRepairs {
		return 0
	}
	p.inform(ring, now)
	return p.governor.Reserve(now, bytes)
}

// GivesWay says that a repair should let requests have the processor first.
func (p *pacer) GivesWay() bool {
	return !p.index.Ring().Settings.UrgentRepairs && !p.governor.Contested(time.Now())
}

func (p *pacer) inform(ring *state.Ring, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.judged) >= job.Tick {
		p.judged = now
		p.governor.SetExposed(exposed(ring, p.station.Peers.Answering(len(ring.Members))))
		if p.repairing != nil {
			p.repairing()
		}
	}
	if now.Sub(p.measured) >= sampleInterval {
		p.measured = now
		p.governor.Sample(now, int(p.requests.Load()), p.station.RepairBacklog())
	}
}

// exposed says that the loss of one more member could lose data.
func exposed(ring *state.Ring, answering codec.Members) bool {
	holders := answering.Minus(ring.Rebuilding())
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Group().Tolerance(holders.Minus(class.Lacking())) == 0 {
			return true
		}
	}
	return false
}
