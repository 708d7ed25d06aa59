package repair

import (
	"context"
	"time"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

// methodOrder lists a member's shards after a serial, as they lie on its disk.
const methodOrder wire.Method[uint64, []volume.Placed] = 99

// orderTimeout allows for a scan of a large catalog.
const orderTimeout = 20 * time.Second

// Register offers the worker's method to other members.
func (w *Worker) Register(mux *wire.Mux) {
	methodOrder.Handle(mux, func(ctx context.Context, after uint64) ([]volume.Placed, error) {
		return w.Shards.Volume.InOrder(ctx, after, shards.OrderPage)
	})
}

// listAsStored finds missing shards in the order of the successor's volume. All members took the same
// writes at the same time, so each hop then reads its packs from start to end. By their IDs, blobs sort by writer.
//
// It only saves time, so it ends at the successor's first failure. An older build has no such list.
func (w *Worker) listAsStored(ctx context.Context, found func(*state.Blob) error, _ func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	successor := w.Station.Peers.Pool((w.Shards.Seat.Ordinal + 1) % len(w.Index.Ring().Members))
	pages := make(chan []volume.Placed)
	go func() {
		defer close(pages)
		for after := uint64(0); ; {
			limited, cancel := context.WithTimeout(ctx, orderTimeout)
			page, err := methodOrder.Call(limited, successor, after)
			if cancel(); err != nil || len(page) == 0 {
				return
			}
			select {
			case pages <- page:
			case <-ctx.Done():
				return
			}
			if after = page[len(page)-1].Serial; len(page) < shards.OrderPage {
				return
			}
		}
	}()
	for page := range pages {
		for _, shard := range page {
			if err := w.Shards.IfMissing(shard.ID.Blob(), found); err != nil || ctx.Err() != nil {
				return err
			}
		}
	}
	return nil
}
