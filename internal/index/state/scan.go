package state

import (
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// Blobs returns up to limit records whose IDs are above after, garbage included.
func (v *View) Blobs(after object.BlobID, limit int) (blobs []Blob) {
	for key, value := range v.Between(justAfter(blobKey(tableBlob, after)), []byte{tableBlob + 1}) {
		blob := decode[Blob](v, key, value)
		blob.ID = parseBlobID(key)
		if blobs = append(blobs, *blob); len(blobs) == limit {
			break
		}
	}
	return blobs
}

// BlobIDs is like Blobs, and decodes no record.
func (v *View) BlobIDs(after object.BlobID, limit int) []object.BlobID {
	return v.idsUnder([]byte{tableBlob}, after, limit)
}

func (v *View) idsUnder(prefix []byte, after object.BlobID, limit int) (ids []object.BlobID) {
	for key := range v.Between(justAfter(appendBlobID(slices.Clip(prefix), after)), prefixEnd(prefix)) {
		if ids = append(ids, parseBlobID(key)); len(ids) == limit {
			break
		}
	}
	return ids
}

func (v *View) blobsUnder(prefix []byte, after object.BlobID, limit int) (blobs []Blob) {
	for _, id := range v.idsUnder(prefix, after, limit) {
		blobs = append(blobs, *v.blobOf(object.Part{Blob: id}))
	}
	return blobs
}

// Owed is like Blobs, for those that the member is owed a shard of.
func (v *View) Owed(member int, after object.BlobID, limit int) []Blob {
	return v.blobsUnder(owedPrefix(member), after, limit)
}

// InGroup is like Blobs, for those that follow an entry of the table.
func (v *View) InGroup(id placement.GroupID, after object.BlobID, limit int) []Blob {
	return v.blobsUnder(groupPrefix(id), after, limit)
}

// Garbage is a blob that nothing has named since a log index.
type Garbage struct {
	ID    object.BlobID
	Since uint64
}

// Garbage is like Blobs, for garbage.
func (v *View) Garbage(after object.BlobID, limit int) (garbage []Garbage) {
	for key, value := range v.Between(justAfter(blobKey(tableGarbage, after)), []byte{tableGarbage + 1}) {
		if garbage = append(garbage, Garbage{parseBlobID(key), *decode[uint64](v, key, value)}); len(garbage) == limit {
			break
		}
	}
	return garbage
}

// Spare sorts out the shards that nobody will ever need, and those of which it is too soon to say. The
// rest have records.
func (v *View) Spare(ids []object.BlobID) (spare, unsettled []object.BlobID) {
	return v.spare(ids, func(object.BlobID) bool { return true })
}

// SpareAt is Spare for one member's shards, which are also spare if the record names others. Only a
// Move by that member can change that, so only that member can know that it is for good.
func (v *View) SpareAt(member int, ids []object.BlobID) (spare, unsettled []object.BlobID) {
	return v.spare(ids, func(id object.BlobID) bool {
		blob := v.Blob(id.Blob())
		return blob == nil || blob.Group().Position(member) >= 0 && blob.Shard(member) == id
	})
}

func (v *View) spare(ids []object.BlobID, named func(object.BlobID) bool) (spare, unsettled []object.BlobID) {
	roster := v.roster()
	for _, id := range ids {
		switch {
		case v.has(blobKey(tableBlob, id.Blob())):
			if !named(id) {
				spare = append(spare, id)
			}
		case roster.Settled(id.Blob()):
			spare = append(spare, id)
		default:
			unsettled = append(unsettled, id)
		}
	}
	return spare, unsettled
}

// UploadsBefore returns up to limit uploads that began before a moment.
func (v *View) UploadsBefore(moment object.Timestamp, limit int) (names []object.UploadName) {
	for key, value := range v.under([]byte{tableUpload}) {
		if decode[object.Upload](v, key, value).Initiated >= moment {
			continue
		}
		if names = append(names, parseName(key)); len(names) == limit {
			break
		}
	}
	return names
}

// AccessKeys returns the keys of all buckets and users.
func (v *View) AccessKeys() []object.AccessKey { return loadAll[object.AccessKey](v, []byte{tableKey}) }

// Verify reads every key below End, which has Pebble check every block, and compares what it finds
// with the tally. A difference is the view's error.
func (v *View) Verify() {
	var records [256]int64
	for key := range v.Between([]byte{0}, End) {
		records[key[0]]++
	}
	tally := v.Ring().Tally
	blobs := tally.Blobs()
	if objects := records[tableObject] + records[tableVersion]; records[tableBlob] != blobs || objects != tally.Objects+tally.Versions {
		v.Note(fmt.Errorf("%w: it has %d objects and %d blobs, and should have %d and %d",
			ErrDamaged, objects, records[tableBlob], tally.Objects+tally.Versions, blobs))
	}
}
