package state

import (
	"bytes"
	"slices"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// Match picks blobs by their group, and the members that are owed a shard of them.
type Match func(group codec.Group, lacking codec.Members) bool

func (v *View) anyMatches(parts []object.Part, match Match) bool {
	return slices.ContainsFunc(parts, func(part object.Part) bool {
		blob := v.blobOf(part)
		return blob.Size > 0 && match(blob.Group(), blob.Lacking())
	})
}

// CountObjects counts the objects that have a matching blob.
func (v *View) CountObjects(match Match) (count int64) {
	for key, value := range v.under([]byte{tableObject}) {
		if v.anyMatches(decode[object.Object](v, key, value).Parts, match) {
			count++
		}
	}
	return count
}

// FindNames looks at up to limit objects and then uploads, and names those with a matching blob. An
// object's name has no ID. The search starts at from, which is empty at first, and goes on at next,
// which is empty at the end.
func (v *View) FindNames(match Match, from []byte, limit int) (names []object.UploadName, next []byte) {
	for _, table := range []byte{tableObject, tableUpload} {
		start, end := slices.MaxFunc([][]byte{{table}, from}, bytes.Compare), []byte{table + 1}
		if bytes.Compare(start, end) >= 0 {
			continue
		}
		for key, value := range v.Between(start, end) {
			if limit--; limit < 0 {
				return names, slices.Clone(key)
			}
			if v.anyMatches(v.partsOf(key, value), match) {
				names = append(names, parseName(key))
			}
		}
	}
	return names, nil
}

// partsOf takes the record of an object or an upload.
func (v *View) partsOf(key, value []byte) []object.Part {
	if key[0] == tableUpload {
		return loadAll[object.Part](v, partPrefix(parseName(key).ID))
	}
	return decode[object.Object](v, key, value).Parts
}
