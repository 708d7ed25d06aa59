package agent

import (
	"context"
	"slices"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/health"
)

// progress adds up one repair, over however many passes it takes.
type progress struct {
	started time.Time
	mu      sync.Mutex
	repair  health.Repair
}

func newProgress(member int) *progress {
	return &progress{started: time.Now(), repair: health.Repair{Member: member}}
}

// expect says how many bytes are still to come.
func (p *progress) expect(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.repair.BytesTotal = p.repair.BytesRestored + bytes
}

func (p *progress) restored(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.repair.BytesRestored += bytes
}

func (p *progress) moved(links []chain.Link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, link := range links {
		i := slices.IndexFunc(p.repair.Links, func(known health.Link) bool { return known.From == link.From && known.To == link.To })
		if i >= 0 {
			p.repair.Links[i].Bytes += link.Bytes
		} else if link.Bytes > 0 {
			p.repair.Links = append(p.repair.Links, health.Link(link))
		}
	}
}

func (p *progress) report() *health.Repair {
	p.mu.Lock()
	defer p.mu.Unlock()
	repair := p.repair
	repair.Links, repair.Elapsed = slices.Clone(repair.Links), time.Since(p.started)
	repair.BytesTotal = max(repair.BytesTotal, repair.BytesRestored)
	return &repair
}

func (p *progress) finish() *health.Repair {
	repair := p.report()
	repair.BytesTotal, repair.Finished = repair.BytesRestored, time.Now().UnixMilli()
	return repair
}

// pacer spreads bytes over time. It follows a change of rate at once, even in the middle of a wait.
type pacer struct {
	mu sync.Mutex
	// debt is the bytes that have gone ahead of the rate.
	debt float64
	at   time.Time
}

// charge adds bytes to the debt, and returns how long it would take to pay.
func (p *pacer) charge(bytes, perSecond int64) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if perSecond <= 0 {
		p.debt, p.at = 0, now
		return 0
	}
	// A little credit makes up for waking late.
	credit := float64(perSecond) * tick.Seconds() / 4
	p.debt = max(-credit, p.debt-now.Sub(p.at).Seconds()*float64(perSecond)) + float64(bytes)
	p.at = now
	return time.Duration(min(p.debt/float64(perSecond), time.Hour.Seconds()) * float64(time.Second))
}

func (p *pacer) wait(ctx context.Context, bytes int64, perSecond func() int64) error {
	for wait := p.charge(bytes, perSecond()); wait > time.Millisecond; wait = p.charge(0, perSecond()) {
		if !pause(ctx, min(wait, tick)) {
			break
		}
	}
	return ctx.Err()
}

// pace holds a repair or a reshape to the ring's cap.
func (m *member) pace(ctx context.Context, bytes int64) error {
	return m.pacer.wait(ctx, bytes, func() int64 { return m.index.Ring().Settings.RepairBytesPerSecond })
}
