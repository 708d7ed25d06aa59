package repair

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// progress adds up one repair, over however many passes it takes.
type progress struct {
	started time.Time
	mu      sync.Mutex
	repair  health.Repair
	open    []*openChain
}

// openChain is a stream that has not ended, so that its hops have not said what they counted.
type openChain struct {
	hops []codec.Hop
	// received is what the nearest hop has sent.
	received atomic.Int64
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
		p.repair.Links = health.AddLink(p.repair.Links, health.Link(link))
	}
}

// watch has a chain count toward flows until end is called.
func (p *progress) watch(hops []codec.Hop) (_ *openChain, end func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	watched := &openChain{hops: hops}
	p.open = append(p.open, watched)
	return watched, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.open = slices.DeleteFunc(p.open, func(other *openChain) bool { return other == watched })
	}
}

// addFlows adds what was counted on each link, and what the plans of the open chains imply.
func (p *progress) addFlows(flows []health.Link) []health.Link {
	if p == nil {
		return flows
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, link := range p.repair.Links {
		flows = health.AddLink(flows, link)
	}
	for _, open := range p.open {
		to, received := p.repair.Member, open.received.Load()
		for _, hop := range open.hops {
			flows = health.AddLink(flows, health.Link{From: hop.Member, To: to, Bytes: received * int64(hop.Sent()) / int64(open.hops[0].Sent())})
			to = hop.Member
		}
	}
	return flows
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
