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

// CountObjects counts the objects and old versions that have a matching blob.
func (v *View) CountObjects(match Match) (count int64) {
	for _, table := range []byte{tableObject, tableVersion} {
		for key, value := range v.under([]byte{table}) {
			if v.anyMatches(decode[object.Object](v, key, value).Parts, match) {
				count++
			}
		}
	}
	return count
}

// FindNames looks at up to limit objects, then uploads and then old versions, and names those with a matching
// blob. Only an upload's name has an ID. The search starts at from, which is empty at first, and
// goes on at next, which is empty at the end.
func (v *View) FindNames(match Match, from []byte, limit int) (names []object.UploadName, next []byte) {
	for _, table := range []byte{tableObject, tableUpload, tableVersion} {
		start, end := slices.MaxFunc([][]byte{{table}, from}, bytes.Compare), []byte{table + 1}
		if bytes.Compare(start, end) >= 0 {
			continue
		}
		for key, value := range v.Between(start, end) {
			if limit--; limit < 0 {
				return names, slices.Clone(key)
			}
			if name, parts := v.partsOf(key, value); v.anyMatches(parts, match) {
				names = append(names, name)
			}
		}
	}
	return names, nil
}

// partsOf takes the record of an object, a version or an upload. A current object is named with its
// version too, if it has one, since a delete without that would keep it.
func (v *View) partsOf(key, value []byte) (object.UploadName, []object.Part) {
	name := parseName(key)
	if key[0] == tableUpload {
		return name, loadAll[object.Part](v, partPrefix(name.ID))
	}
	found := decode[object.Object](v, key, value)
	if name.ID = ""; found.Version != (object.Version{}) {
		name.Name.Version = found.VersionID()
	}
	return name, found.Parts
}
