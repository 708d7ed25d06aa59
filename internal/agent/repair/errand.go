package repair

import (
	"context"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// errand is what a pass fetches, and what becomes of it.
type errand interface {
	job() *job.Job
	streams() int
	// holder is the member whose shard of the blob is wanted, and name is what it is kept under.
	holder(blob *state.Blob) int
	name(blob *state.Blob) object.BlobID
	// admit fails if there is no room for a shard. Otherwise, done must be called once it is stored or dropped.
	admit(bytes int64) (done func(), err error)
	// keep syncs the shards of blobs that are alike, and tells the index. It gives fail each blob that it cannot keep.
	keep(ctx context.Context, blobs []*state.Blob, writers []*volume.Writer, fail func(*state.Blob, error)) error
}

// ownShards restores the shards that the records count on this member for.
type ownShards struct{ *Worker }

func (o ownShards) job() *job.Job                       { return o.Job }
func (ownShards) streams() int                          { return repairStreams }
func (o ownShards) holder(*state.Blob) int              { return o.Shards.Seat.Ordinal }
func (o ownShards) name(blob *state.Blob) object.BlobID { return blob.Shard(o.Shards.Seat.Ordinal) }
func (ownShards) admit(int64) (func(), error)           { return func() {}, nil }

func (o ownShards) keep(ctx context.Context, blobs []*state.Blob, writers []*volume.Writer, fail func(*state.Blob, error)) error {
	err := o.Shards.Volume.Commit(writers...)
	var owed []object.BlobID
	for _, blob := range blobs {
		// It may have been deleted meanwhile.
		o.Shards.Suspects.Add(o.name(blob))
		if err != nil {
			fail(blob, err)
		} else if blob.Lacking().Has(o.Shards.Seat.Ordinal) {
			owed = append(owed, blob.ID)
		}
	}
	if len(owed) == 0 {
		return nil
	}
	return o.Index.Commit(ctx, &state.Command{Restore: &state.Shards{Seat: o.Shards.Seat, Blobs: owed}})
}
