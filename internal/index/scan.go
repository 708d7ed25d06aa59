package index

import (
	"fmt"

	"ringstore.io/ringstore/internal/object"
)

// These reads are of this member's copy, which may be behind. They serve upkeep, in pages, so
// that none holds old versions of the state for long.

// Blobs returns up to limit records whose IDs are above after, garbage included.
func (x *Index) Blobs(after object.BlobID, limit int) (blobs []Blob, err error) {
	err = x.state.read(func(v *view) {
		for key, value := range v.between(justAfter(blobKey(tableBlob, after)), []byte{tableBlob + 1}) {
			blob := decode[Blob](v, key, value)
			blob.ID = parseBlobID(key)
			if blobs = append(blobs, *blob); len(blobs) == limit {
				return
			}
		}
	})
	return blobs, err
}

// BlobIDs is like Blobs, and decodes no record.
func (x *Index) BlobIDs(after object.BlobID, limit int) (ids []object.BlobID, err error) {
	err = x.state.read(func(v *view) {
		for key := range v.between(justAfter(blobKey(tableBlob, after)), []byte{tableBlob + 1}) {
			if ids = append(ids, parseBlobID(key)); len(ids) == limit {
				return
			}
		}
	})
	return ids, err
}

// Owed is like Blobs, for those that the member is owed a shard of.
func (x *Index) Owed(member int, after object.BlobID, limit int) (blobs []Blob, err error) {
	err = x.state.read(func(v *view) {
		for key := range v.between(justAfter(owedKey(member, after)), prefixEnd(owedPrefix(member))) {
			if blobs = append(blobs, *v.blobOf(object.Part{Blob: parseBlobID(key)})); len(blobs) == limit {
				return
			}
		}
	})
	return blobs, err
}

// Blob returns a blob's record, or nil if it has none.
func (x *Index) Blob(id object.BlobID) (blob *Blob, err error) {
	err = x.state.read(func(v *view) { blob = v.blob(id) })
	return blob, err
}

// Garbage is a blob that nothing has named since a log index.
type Garbage struct {
	ID    object.BlobID
	Since uint64
}

// Garbage is like Blobs, for garbage.
func (x *Index) Garbage(after object.BlobID, limit int) (garbage []Garbage, err error) {
	err = x.state.read(func(v *view) {
		for key, value := range v.between(justAfter(blobKey(tableGarbage, after)), []byte{tableGarbage + 1}) {
			if garbage = append(garbage, Garbage{parseBlobID(key), *decode[uint64](v, key, value)}); len(garbage) == limit {
				return
			}
		}
	})
	return garbage, err
}

// Spare sorts out the blobs whose shards nobody will ever need, and those of which it is too
// soon to say. The rest have records.
func (x *Index) Spare(ids []object.BlobID) (spare, unsettled []object.BlobID, err error) {
	err = x.state.read(func(v *view) {
		ring := v.ring()
		for _, id := range ids {
			switch {
			case v.has(blobKey(tableBlob, id)):
			case ring.Settled(id):
				spare = append(spare, id)
			default:
				unsettled = append(unsettled, id)
			}
		}
	})
	if err != nil {
		return nil, nil, err
	}
	return spare, unsettled, nil
}

// UploadsBefore returns up to limit uploads that began before a moment.
func (x *Index) UploadsBefore(moment object.Timestamp, limit int) (names []object.UploadName, err error) {
	err = x.state.read(func(v *view) {
		for key, value := range v.under([]byte{tableUpload}) {
			if decode[object.Upload](v, key, value).Initiated >= moment {
				continue
			}
			if names = append(names, parseName(key)); len(names) == limit {
				return
			}
		}
	})
	return names, err
}

// AccessKeys returns the keys of all buckets.
func (x *Index) AccessKeys() (keys []object.AccessKey, err error) {
	err = x.state.read(func(v *view) { keys = loadAll[object.AccessKey](v, []byte{tableKey}) })
	return keys, err
}

// Verify reads all of this member's copy, which has Pebble check every block, and compares what
// it finds with the tally. Damage fails the index.
func (x *Index) Verify() error {
	return x.state.read(func(v *view) {
		var records [256]int64
		for key := range v.between([]byte{0}, stateEnd) {
			records[key[0]]++
		}
		tally := v.ring().Tally
		var blobs int64
		for _, class := range tally.Classes {
			blobs += class.Blobs
		}
		if records[tableBlob] != blobs || records[tableObject] != tally.Objects {
			v.note(fmt.Errorf("%w: it has %d objects and %d blobs, and should have %d and %d",
				ErrDamaged, records[tableObject], records[tableBlob], tally.Objects, blobs))
		}
	})
}
