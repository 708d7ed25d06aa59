package agent

import (
	"context"
	"errors"
	"slices"

	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
)

// declareDamage tells the index of the shards that were found missing or corrupt. From then on
// nobody counts on them, and the repair sees them as owed.
func (m *member) declareDamage(ctx context.Context) error {
	m.declaring.Lock()
	defer m.declaring.Unlock()
	ids, corrupt := m.damaged.take()
	var failure error
	for page := range slices.Chunk(ids, pageSize) {
		if failure == nil {
			failure = m.declare(ctx, page, corrupt)
		}
		if failure != nil {
			for _, id := range page {
				m.damaged.mark(id, corrupt[id])
			}
		}
	}
	return failure
}

func (m *member) declare(ctx context.Context, ids []object.BlobID, corrupt map[object.BlobID]bool) error {
	if err := m.index.CatchUp(ctx); err != nil {
		return err
	}
	rebuilding := m.index.Ring().Rebuilding().Has(m.seat.Ordinal)
	var owed []object.BlobID
	for _, id := range ids {
		blob, lookErr := m.index.Blob(id)
		held, err := m.volume.Has(id)
		if err := errors.Join(lookErr, err); err != nil {
			return err
		}
		if m.shouldHold(blob) && (corrupt[id] || !held && !rebuilding) {
			owed = append(owed, id)
		}
	}
	if len(owed) == 0 {
		return nil
	}
	m.logger.Warn("found shards missing or corrupt", "shards", len(owed), "first", owed[0])
	if err := m.commit(ctx, &index.Command{Owe: &index.Shards{Seat: m.seat, Blobs: owed}}); err != nil {
		return err
	}
	m.scrubber.findings.Add(int64(len(owed)))
	return m.index.CatchUp(ctx)
}
