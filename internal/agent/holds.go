package agent

import (
	"context"
	"math"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/agent/lifecycle"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// methodUse asks which of some garbage blobs a member's reads still need.
const methodUse wire.Method[[]object.BlobID, lifecycle.Usage] = 65

// hold is one read's claim on blobs, which keeps them from being purged.
type hold struct {
	since uint64
	// located says that the read has its extents, and claims only those.
	located bool
	extents []state.Extent
}

type holds struct {
	mu   sync.Mutex
	held map[*hold]struct{}
}

// take claims every blob that was not yet garbage at the given entry.
func (h *holds) take(applied uint64) *hold {
	held := &hold{since: applied}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.held == nil {
		h.held = map[*hold]struct{}{}
	}
	h.held[held] = struct{}{}
	return held
}

func (h *holds) narrow(held *hold, extents []state.Extent) {
	h.mu.Lock()
	defer h.mu.Unlock()
	held.located, held.extents = true, extents
}

func (h *holds) release(held *hold) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.held, held)
}

func (h *holds) among(ids []object.BlobID) lifecycle.Usage {
	asked := make(map[object.BlobID]bool, len(ids))
	for _, id := range ids {
		asked[id] = true
	}
	use := lifecycle.Usage{Horizon: math.MaxUint64}
	h.mu.Lock()
	defer h.mu.Unlock()
	for held := range h.held {
		if !held.located {
			use.Horizon = min(use.Horizon, held.since)
		}
		for i := range held.extents {
			if id := held.extents[i].Blob.ID; asked[id] {
				asked[id], use.Held = false, append(use.Held, id)
			}
		}
	}
	return use
}

func (m *member) use(_ context.Context, ids []object.BlobID) (lifecycle.Usage, error) {
	use := m.holds.among(ids)
	use.Widest = m.session.widest()
	return use, nil
}

const useTimeout = 5 * time.Second

// survey asks every member that answers what it depends on. A read on one that does not answer
// may fail later, but cannot return wrong bytes: a blob's ID is never used again.
func (m *member) survey(ctx context.Context, ids []object.BlobID) (lifecycle.Usage, error) {
	ctx, cancel := context.WithTimeout(ctx, useTimeout)
	defer cancel()
	all := lifecycle.Usage{Horizon: math.MaxUint64}
	var mu sync.Mutex
	var asking errgroup.Group
	for _, ordinal := range m.station.Peers.Answering(len(m.index.Ring().Members)).List() {
		asking.Go(func() (err error) {
			var use lifecycle.Usage
			if ordinal == m.seat.Ordinal {
				use, err = m.use(ctx, ids)
			} else {
				use, err = methodUse.Call(ctx, m.station.Peers.Pool(ordinal), ids)
			}
			mu.Lock()
			defer mu.Unlock()
			all = lifecycle.Usage{Held: append(all.Held, use.Held...), Horizon: min(all.Horizon, use.Horizon), Widest: max(all.Widest, use.Widest)}
			return err
		})
	}
	err := asking.Wait()
	return all, err
}
