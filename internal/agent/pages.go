package agent

import (
	"context"
	"errors"
	"iter"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// pageSize is how many records upkeep takes at a time.
const pageSize = 1024

// pages yields, in order, the records that list returns a page at a time, or else one error.
func pages[T any](ctx context.Context, after object.BlobID, list func(object.BlobID, int) ([]T, error), idOf func(*T) object.BlobID) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for {
			page, err := list(after, pageSize)
			if err = errors.Join(err, ctx.Err()); err != nil {
				yield(nil, err)
				return
			}
			for i := range page {
				if !yield(&page[i], nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
			after = idOf(&page[len(page)-1])
		}
	}
}

func blobID(blob *state.Blob) object.BlobID { return blob.ID }

// blobs yields the index's records after an ID.
func (m *member) blobs(ctx context.Context, after object.BlobID) iter.Seq2[*state.Blob, error] {
	return pages(ctx, after, m.index.Blobs, blobID)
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
		if c.page, err = c.list(c.after, pageSize); err != nil {
			return false, err
		}
		if c.ended = len(c.page) < pageSize; !c.ended {
			c.after = c.page[pageSize-1]
		}
	}
}
