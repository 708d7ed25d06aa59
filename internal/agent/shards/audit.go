package shards

import (
	"context"
	"math"

	"ringstore.io/ringstore/internal/object"
)

// Compare walks the index and the volume side by side. It calls missing with each record that has
// no shard here, and makes a suspect of each shard that has no record.
func (v *Inventory) Compare(ctx context.Context, missing func(object.BlobID) error) error {
	shards := idCursor{list: v.Volume.List}
	for id, err := range Pages(ctx, object.BlobID{}, v.Index.BlobIDs, func(id *object.BlobID) object.BlobID { return *id }) {
		if err != nil {
			return err
		}
		held, err := shards.seek(*id, v.Suspects.Add)
		if err == nil && !held {
			err = missing(*id)
		}
		if err != nil {
			return err
		}
	}
	_, err := shards.seek(object.BlobID{Session: math.MaxUint64, Sequence: math.MaxUint64}, v.Suspects.Add)
	return err
}

// Audit finds what a crash, a long absence or an old backup of the volume has left: shards with
// no record, and records with no shard. It checks the index first, since it is about to trust it.
func (v *Inventory) Audit(ctx context.Context) error {
	if err := v.Index.Verify(); err != nil {
		return err
	}
	rebuilding := v.Rebuilding()
	return v.Compare(ctx, func(id object.BlobID) error {
		if rebuilding {
			return nil
		}
		blob, err := v.Index.Blob(id)
		if v.ShouldHold(blob) {
			v.Damaged.Add(id)
		}
		return err
	})
}
