package shards

import (
	"context"
	"errors"
	"iter"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// PageSize is how many records upkeep takes at a time.
const PageSize = 1024

// OrderPage is how many shards are sorted at a time into the order of their volume. They fit in one message.
const OrderPage = 1 << 17

// Pages yields, in order, the records that list returns a page at a time, or else one error.
func Pages[T any](ctx context.Context, after object.BlobID, list func(object.BlobID, int) ([]T, error), idOf func(*T) object.BlobID) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for {
			page, err := list(after, PageSize)
			if err = errors.Join(err, ctx.Err()); err != nil {
				yield(nil, err)
				return
			}
			for i := range page {
				if !yield(&page[i], nil) {
					return
				}
			}
			if len(page) < PageSize {
				return
			}
			after = idOf(&page[len(page)-1])
		}
	}
}

// BlobID is the idOf of Pages for records.
func BlobID(blob *state.Blob) object.BlobID { return blob.ID }

// Blobs yields the index's records after an ID.
func (v *Inventory) Blobs(ctx context.Context, after object.BlobID) iter.Seq2[*state.Blob, error] {
	return Pages(ctx, after, v.Index.Blobs, BlobID)
}

// AsStored yields the volume's shards after a serial, in the order in which they lie, or else one error. It
// goes on once to those that came meanwhile, since compaction moves shards there, but chases no later writes.
func (v *Inventory) AsStored(ctx context.Context, after uint64) iter.Seq2[volume.Placed, error] {
	return func(yield func(volume.Placed, error) bool) {
		for range 2 {
			end, err := v.Volume.NextSerial()
			for more := true; more && err == nil && after+1 < end; {
				var page []volume.Placed
				page, err = v.Volume.InOrder(ctx, after, OrderPage)
				for _, shard := range page {
					if after = shard.Serial; !yield(shard, nil) {
						return
					}
				}
				more = len(page) == OrderPage
			}
			if err != nil {
				yield(volume.Placed{}, err)
				return
			}
		}
	}
}

// idCursor moves forward through a list of IDs that comes a page at a time.
type idCursor struct {
	list  func(after object.BlobID, limit int) ([]object.BlobID, error)
	page  []object.BlobID
	after object.BlobID
	ended bool
}

// seek moves past an ID and says whether the list has it. It gives skipped the IDs before it.
func (c *idCursor) seek(id object.BlobID, skipped func(...object.BlobID)) (found bool, err error) {
	for {
		for ; len(c.page) > 0; c.page = c.page[1:] {
			if order := compareIDs(c.page[0], id); order > 0 {
				return false, nil
			} else if order == 0 {
				c.page = c.page[1:]
				return true, nil
			}
			skipped(c.page[0])
		}
		if c.ended {
			return false, nil
		}
		if c.page, err = c.list(c.after, PageSize); err != nil {
			return false, err
		}
		if c.ended = len(c.page) < PageSize; !c.ended {
			c.after = c.page[PageSize-1]
		}
	}
}
