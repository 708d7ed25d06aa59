package shards

import (
	"context"
	"math"
	"slices"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// Compare walks the index and the volume side by side. It calls missing, unless that is nil, with each blob
// whose shard the member should hold and does not, and makes a suspect of each shard that no record names.
func (v *Inventory) Compare(ctx context.Context, missing func(*state.Blob) error) error {
	var unmatched []object.BlobID
	sift := func() {
		spare, unsettled, err := v.Index.SpareAt(v.Seat.Ordinal, unmatched)
		if err != nil {
			spare = unmatched
		}
		v.Suspects.Add(slices.Concat(spare, unsettled)...)
		unmatched = unmatched[:0]
	}
	defer sift()
	// Shards that have moved here sort apart from their records, and may be most of the volume.
	skip := func(ids ...object.BlobID) {
		if unmatched = append(unmatched, ids...); len(unmatched) >= PageSize {
			sift()
		}
	}
	held := idCursor{list: v.Volume.List}
	compare := v.compareIDs
	if ring := v.Index.Ring(); ring.Table.LastID != 0 {
		compare = v.compareRecords
	}
	if err := compare(ctx, func(id object.BlobID) (bool, error) { return held.seek(id, skip) }, missing); err != nil {
		return err
	}
	_, err := held.seek(object.BlobID{Session: math.MaxUint64, Sequence: math.MaxUint64}, skip)
	return err
}

// compareIDs decodes few records. It will do for a ring in which no shard has ever moved.
func (v *Inventory) compareIDs(ctx context.Context, seek func(object.BlobID) (bool, error), missing func(*state.Blob) error) error {
	for id, err := range Pages(ctx, object.BlobID{}, v.Index.BlobIDs, func(id *object.BlobID) object.BlobID { return *id }) {
		if err != nil {
			return err
		}
		held, err := seek(*id)
		if err == nil && !held {
			err = v.IfMissing(*id, missing)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *Inventory) compareRecords(ctx context.Context, seek func(object.BlobID) (bool, error), missing func(*state.Blob) error) error {
	for blob, err := range v.Blobs(ctx, object.BlobID{}) {
		if err != nil {
			return err
		}
		if blob.Group().Position(v.Seat.Ordinal) < 0 {
			continue
		}
		held := false
		if blob.Shard(v.Seat.Ordinal) == blob.ID {
			held, err = seek(blob.ID)
		}
		if err == nil && !held {
			err = v.IfMissing(blob.ID, missing)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// IfMissing calls missing if the member should hold a shard of the blob, and does not. It looks up the
// record first, since that may be of a write that has just come. A shard that cannot be looked up counts as missing.
func (v *Inventory) IfMissing(id object.BlobID, missing func(*state.Blob) error) error {
	if missing == nil {
		return nil
	}
	blob, err := v.Index.Blob(id)
	if err != nil || !v.ShouldHold(blob) {
		return err
	}
	if held, _ := v.Has(blob); held {
		return nil
	}
	return missing(blob)
}

// Audit finds what a crash, a long absence or an old backup of the volume has left: shards with
// no record, and records with no shard. It checks the index first, since it is about to trust it.
func (v *Inventory) Audit(ctx context.Context) error {
	if err := v.Index.Verify(); err != nil {
		return err
	}
	missing := v.noteMissing
	if v.Rebuilding() {
		missing = nil
	}
	err := v.Compare(ctx, missing)
	if err == nil {
		v.FullyAudited.Store(true)
	}
	return err
}

// VerifyOnce checks the index, unless that has been done since the start.
func (v *Inventory) VerifyOnce() (err error) {
	v.verifying.Lock()
	defer v.verifying.Unlock()
	if !v.verified && !v.FullyAudited.Load() {
		err = v.Index.Verify()
	}
	v.verified = err == nil
	return err
}

// AuditBlob notes a blob's shard as damaged if it is missing.
func (v *Inventory) AuditBlob(id object.BlobID) error { return v.IfMissing(id, v.noteMissing) }

func (v *Inventory) noteMissing(blob *state.Blob) error {
	v.Damaged.Add(blob.Shard(v.Seat.Ordinal))
	return nil
}
