package index

import (
	"bytes"
	"slices"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// Match picks blobs by their group, and the members that are owed a shard of them.
type Match func(group codec.Group, lacking codec.Set) bool

func (v *view) anyMatches(parts []object.Part, match Match) bool {
	return slices.ContainsFunc(parts, func(part object.Part) bool {
		blob := v.blobOf(part)
		return blob.Size > 0 && match(blob.Group(), blob.Lacking())
	})
}

// CountObjects counts the objects in this member's copy that have a matching blob.
func (x *Index) CountObjects(match Match) (count int64, err error) {
	err = x.state.read(func(v *view) {
		for key, value := range v.under([]byte{tableObject}) {
			if v.anyMatches(decode[object.Object](v, key, value).Parts, match) {
				count++
			}
		}
	})
	return count, err
}

// FindNames looks at up to limit objects and then uploads in this member's copy, and names those
// with a matching blob. An object's name has no ID. The search starts at from, which is empty at
// first, and goes on at next, which is empty at the end.
func (x *Index) FindNames(match Match, from []byte, limit int) (names []object.UploadName, next []byte, err error) {
	err = x.state.read(func(v *view) {
		for _, table := range []byte{tableObject, tableUpload} {
			start, end := slices.MaxFunc([][]byte{{table}, from}, bytes.Compare), []byte{table + 1}
			if bytes.Compare(start, end) >= 0 {
				continue
			}
			for key, value := range v.between(start, end) {
				if limit--; limit < 0 {
					next = slices.Clone(key)
					return
				}
				if v.anyMatches(v.partsOf(key, value), match) {
					names = append(names, parseName(key))
				}
			}
		}
	})
	return names, next, err
}

// partsOf takes the record of an object or an upload.
func (v *view) partsOf(key, value []byte) []object.Part {
	if key[0] == tableUpload {
		return loadAll[object.Part](v, partPrefix(parseName(key).ID))
	}
	return decode[object.Object](v, key, value).Parts
}
