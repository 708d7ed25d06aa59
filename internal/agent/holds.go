package agent

import (
	"context"
	"math"
	"sync"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// methodUse asks which of some garbage blobs a member's reads still need.
const methodUse wire.Method[[]object.BlobID, usage] = 65

// usage is what a member's requests in flight depend on.
type usage struct {
	Held []object.BlobID `cbor:"1,keyasint,omitempty"`
	// Horizon bounds what reads that are still in the index may find: only blobs that became
	// garbage after this entry of the log.
	Horizon uint64 `cbor:"2,keyasint"`
	// Widest is the most members that a write in flight goes to.
	Widest int `cbor:"3,keyasint,omitempty"`
}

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

func (h *holds) among(ids []object.BlobID) usage {
	asked := make(map[object.BlobID]bool, len(ids))
	for _, id := range ids {
		asked[id] = true
	}
	use := usage{Horizon: math.MaxUint64}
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

func (m *member) use(_ context.Context, ids []object.BlobID) (usage, error) {
	use := m.holds.among(ids)
	use.Widest = m.session.widest()
	return use, nil
}
