package shards

import (
	"cmp"
	"context"
	"fmt"

	"ringstore.io/ringstore/internal/object"
)

// DeclareDamage tells the index of the shards that were found missing or corrupt. From then on
// nobody counts on them, and the repair sees them as owed.
func (v *Inventory) DeclareDamage(ctx context.Context) error {
	v.declaring.Lock()
	defer v.declaring.Unlock()
	ids, corrupt := v.Damaged.Take()
	var failure error
	for from := 0; from < len(ids); from += PageSize {
		unknown, err := v.declare(ctx, ids[from:min(from+PageSize, len(ids))], corrupt)
		if failure = cmp.Or(err, failure); err != nil && len(unknown) == 0 {
			// The index takes nothing at present, so the later pages would only wait for it too.
			unknown, from = ids[from:], len(ids)
		}
		for _, id := range unknown {
			v.Damaged.Mark(id, corrupt[id])
		}
	}
	return failure
}

// declare passes over the shards that it cannot look up, and returns them with the first cause.
func (v *Inventory) declare(ctx context.Context, ids []object.BlobID, corrupt map[object.BlobID]bool) (unknown []object.BlobID, failure error) {
	if err := v.Index.CatchUp(ctx); err != nil {
		return nil, err
	}
	rebuilding := v.Rebuilding()
	var owed []object.BlobID
	for _, id := range ids {
		blob, err := v.Index.Blob(id.Blob())
		lacks := corrupt[id]
		if err == nil && !lacks && !rebuilding {
			var held bool
			held, err = v.Volume.Has(id)
			lacks = !held
		}
		if err != nil {
			unknown, failure = append(unknown, id), cmp.Or(failure, fmt.Errorf("%s: %w", Item(id), err))
		} else if lacks && v.ShouldHold(blob) && blob.Shard(v.Seat.Ordinal) == id {
			owed = append(owed, blob.ID)
		}
	}
	if err := v.recordFindings(ctx, owed); err != nil {
		return nil, err
	}
	return unknown, failure
}

func (v *Inventory) recordFindings(ctx context.Context, owed []object.BlobID) error {
	if len(owed) == 0 {
		return nil
	}
	v.Logger.Warn("found shards missing or corrupt", "shards", len(owed), "first", owed[0])
	if err := v.Owe(ctx, owed); err != nil {
		return err
	}
	v.Findings.Add(int64(len(owed)))
	return v.Index.CatchUp(ctx)
}
