package agent

import (
	"cmp"
	"context"
	"fmt"

	"ringstore.io/ringstore/internal/object"
)

// declareDamage tells the index of the shards that were found missing or corrupt. From then on
// nobody counts on them, and the repair sees them as owed.
func (m *member) declareDamage(ctx context.Context) error {
	m.declaring.Lock()
	defer m.declaring.Unlock()
	ids, corrupt := m.damaged.take()
	var failure error
	for from := 0; from < len(ids); from += pageSize {
		unknown, err := m.declare(ctx, ids[from:min(from+pageSize, len(ids))], corrupt)
		if failure = cmp.Or(err, failure); err != nil && len(unknown) == 0 {
			// The index takes nothing at present, so the later pages would only wait for it too.
			unknown, from = ids[from:], len(ids)
		}
		for _, id := range unknown {
			m.damaged.mark(id, corrupt[id])
		}
	}
	return failure
}

// declare passes over the shards that it cannot look up, and returns them with the first cause.
func (m *member) declare(ctx context.Context, ids []object.BlobID, corrupt map[object.BlobID]bool) (unknown []object.BlobID, failure error) {
	if err := m.index.CatchUp(ctx); err != nil {
		return nil, err
	}
	rebuilding := m.index.Ring().Rebuilding().Has(m.seat.Ordinal)
	var owed []object.BlobID
	for _, id := range ids {
		blob, err := m.index.Blob(id)
		lacks := corrupt[id]
		if err == nil && !lacks && !rebuilding {
			var held bool
			held, err = m.volume.Has(id)
			lacks = !held
		}
		if err != nil {
			unknown, failure = append(unknown, id), cmp.Or(failure, fmt.Errorf("%s: %w", blobItem(id), err))
		} else if lacks && m.shouldHold(blob) {
			owed = append(owed, id)
		}
	}
	if err := m.recordFindings(ctx, owed); err != nil {
		return nil, err
	}
	return unknown, failure
}

func (m *member) recordFindings(ctx context.Context, owed []object.BlobID) error {
	if len(owed) == 0 {
		return nil
	}
	m.logger.Warn("found shards missing or corrupt", "shards", len(owed), "first", owed[0])
	if err := m.oweShards(ctx, owed); err != nil {
		return err
	}
	m.scrubber.findings.Add(int64(len(owed)))
	return m.index.CatchUp(ctx)
}
