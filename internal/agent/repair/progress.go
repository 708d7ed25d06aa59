package repair

import (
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
