package volume

import (
	"cmp"
	"context"
	"slices"

	"ringstore.io/ringstore/internal/object"
)

// scanPage bounds how long a scan of the catalog holds a view of it.
const scanPage = 4096

// Placed is a shard and its place in the order in which the volume's shards were written, which is
// how they lie in packs and directories. A shard that is compacted or mended gets a later place.
type Placed struct {
	_      struct{} `cbor:",toarray"`
	ID     object.BlobID
	Serial uint64
}

// NextSerial is above that of every shard so far.
func (v *Volume) NextSerial() (next uint64, err error) {
	err = v.withStore(func(s *store) error {
		s.writing.Lock()
		defer s.writing.Unlock()
		next = s.next
		return nil
	})
	return next, err
}

// InOrder returns the first limit shards after a serial. Each call reads the whole catalog, so the
// limit should be large.
func (v *Volume) InOrder(ctx context.Context, after uint64, limit int) ([]Placed, error) {
	var found []Placed
	last := ^uint64(0)
	keepFirst := func() {
		slices.SortFunc(found, func(a, b Placed) int { return cmp.Compare(a.Serial, b.Serial) })
		if len(found) >= limit {
			found = found[:limit]
			last = found[limit-1].Serial
		}
	}
	for from := (object.BlobID{}); limit > 0; {
		seen, err := v.visit(from, scanPage, func(r record) {
			if from = r.id; r.serial > after && r.serial <= last {
				found = append(found, Placed{ID: r.id, Serial: r.serial})
			}
		})
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		if seen < scanPage {
			keepFirst()
			break
		}
		if len(found) >= limit+limit/2 {
			keepFirst()
		}
	}
	return found, nil
}
