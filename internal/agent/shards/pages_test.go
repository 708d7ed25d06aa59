package shards

import (
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

func TestACursorFindsAndSkipsAcrossPages(t *testing.T) {
	for _, count := range []int{0, 1, PageSize, 2*PageSize + 1} {
		var listed, skipped, wantSkipped []object.BlobID
		for i := range count {
			listed = append(listed, object.BlobID{Session: 1, Sequence: uint64(2 * i)})
		}
		cursor := idCursor{list: func(after object.BlobID, limit int) ([]object.BlobID, error) {
			first, exact := slices.BinarySearchFunc(listed, after, compareIDs)
			if exact {
				first++
			}
			return listed[first:min(count, first+limit)], nil
		}}
		for sequence := range uint64(2*count + 6) {
			id := object.BlobID{Session: 1, Sequence: sequence}
			isListed := slices.Contains(listed, id)
			if sequence%3 != 0 {
				if isListed {
					wantSkipped = append(wantSkipped, id)
				}
				continue
			}
			found, err := cursor.seek(id, func(ids ...object.BlobID) { skipped = append(skipped, ids...) })
			if err != nil || found != isListed {
				t.Fatalf("of %d IDs, %s was found: %t, %v", count, id, found, err)
			}
		}
		if !slices.Equal(skipped, wantSkipped) {
			t.Errorf("of %d IDs, %d were skipped, want %d", count, len(skipped), len(wantSkipped))
		}
	}
}
