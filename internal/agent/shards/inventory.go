// Package shards compares what a member's volume holds with what the index says that it should. It is
// what the member's workers have in common.
package shards

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// manyBlobs is where a walk of the whole index comes to take longer than the rest of a start.
const manyBlobs = 50_000

// Index is what an inventory needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	Blob(id object.BlobID) (*state.Blob, error)
	Blobs(after object.BlobID, limit int) ([]state.Blob, error)
	BlobIDs(after object.BlobID, limit int) ([]object.BlobID, error)
	SpareAt(member int, ids []object.BlobID) (spare, unsettled []object.BlobID, err error)
	Verify() error
	CatchUp(ctx context.Context) error
	Commit(ctx context.Context, command *state.Command) error
}

// Inventory is what a member knows of its own shards. It is safe for concurrent use.
type Inventory struct {
	Seat   state.Seat
	Index  Index
	Volume *volume.Volume
	Logger *slog.Logger
	// ManyBlobs, if set, takes the place of manyBlobs.
	ManyBlobs int64

	// Suspects are shards that may be spare; Damaged are shards that may need repair.
	Suspects, Damaged Set
	// Audited says that the shards have been compared with a current index since the start.
	Audited atomic.Bool
	// FullyAudited says that such an audit has read all of both, and not only what followed a checkpoint.
	FullyAudited atomic.Bool
	verifying    sync.Mutex
	verified     bool
	// Findings counts the shards that were found missing or corrupt.
	Findings  atomic.Int64
	declaring sync.Mutex
	Claims    Claims
}

// Item names a blob in a job.
func Item(id object.BlobID) string { return "blob " + id.String() }

// ShapeOf returns the shape of a layout's shards.
func ShapeOf(layout codec.Layout) volume.Shape {
	return volume.Shape{Alpha: layout.Geometry.Alpha, SymbolSize: layout.SymbolSize}
}

// Rebuilding says that the member's volume is a replacement, which may lack any shard.
func (v *Inventory) Rebuilding() bool { return v.Index.Ring().Rebuilding().Has(v.Seat.Ordinal) }

// Debt returns the blobs whose shards the member may lack, and the size of those shards.
func (v *Inventory) Debt(ring *state.Ring) (blobs, bytes int64) {
	self, rebuilding := v.Seat.Ordinal, ring.Rebuilding().Has(v.Seat.Ordinal)
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Group().Position(self) >= 0 && (rebuilding || class.Lacking().Has(self)) {
			blobs += class.Blobs
			bytes += class.Geometry.ShardBytes(class.Bytes)
		}
	}
	return blobs, bytes
}

// Many says that the ring has too many blobs for work that is simple, but grows with their number.
func (v *Inventory) Many() bool { return v.Index.Ring().Blobs() >= cmp.Or(v.ManyBlobs, manyBlobs) }

// Holdings is at most the bytes of the shards that the index counts on this member for.
func (v *Inventory) Holdings(ring *state.Ring) (bytes int64) {
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Group().Members().Minus(class.Lacking()).Has(v.Seat.Ordinal) {
			bytes += class.Geometry.ShardBytes(class.Bytes)
		}
	}
	return bytes
}

// Has says whether the volume holds the member's shard of a blob, sound or not.
func (v *Inventory) Has(blob *state.Blob) (bool, error) {
	return v.Volume.Has(blob.Shard(v.Seat.Ordinal))
}

// Owe tells the index that the member lacks its shards of some blobs.
func (v *Inventory) Owe(ctx context.Context, ids []object.BlobID) error {
	return v.Index.Commit(ctx, &state.Command{Owe: &state.Shards{Seat: v.Seat, Blobs: ids}})
}

// ShouldHold says whether the index counts on this member for a shard of the blob.
func (v *Inventory) ShouldHold(blob *state.Blob) bool {
	return blob != nil && blob.Needs(v.Seat.Ordinal) && !blob.Lacking().Has(v.Seat.Ordinal)
}

// FetchOf starts the description of a fetch from a blob.
func (v *Inventory) FetchOf(purpose chain.Purpose, blob *state.Blob) chain.Fetch {
	return chain.Fetch{
		Purpose: purpose, Layout: blob.Layout, Order: blob.Order, Moved: blob.Moved, Doubtful: blob.Lacking().Or(v.Index.Ring().Rebuilding()),
		Run: chain.Run{Blob: blob.ID, Size: blob.Size, Stripes: blob.Layout.Stripes(blob.Size)},
	}
}
