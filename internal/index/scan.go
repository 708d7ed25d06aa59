package index

import (
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

// These reads are of this member's copy, which may be behind, and are those of state.View. They
// serve upkeep, in pages, so that none holds old versions of the state for long.

func scan[T any](x *Index, read func(*state.View) T) (found T, err error) {
	err = x.state.read(func(v *state.View) { found = read(v) })
	return found, err
}

// Blobs lists records.
func (x *Index) Blobs(after object.BlobID, limit int) ([]state.Blob, error) {
	return scan(x, func(v *state.View) []state.Blob { return v.Blobs(after, limit) })
}

// BlobIDs lists the IDs of records.
func (x *Index) BlobIDs(after object.BlobID, limit int) ([]object.BlobID, error) {
	return scan(x, func(v *state.View) []object.BlobID { return v.BlobIDs(after, limit) })
}

// Owed lists the blobs that a member is owed a shard of.
func (x *Index) Owed(member int, after object.BlobID, limit int) ([]state.Blob, error) {
	return scan(x, func(v *state.View) []state.Blob { return v.Owed(member, after, limit) })
}

// InGroup lists the blobs that follow an entry of the table.
func (x *Index) InGroup(id placement.GroupID, after object.BlobID, limit int) ([]state.Blob, error) {
	return scan(x, func(v *state.View) []state.Blob { return v.InGroup(id, after, limit) })
}

// Blob returns a blob's record, or nil if it has none.
func (x *Index) Blob(id object.BlobID) (*state.Blob, error) {
	return scan(x, func(v *state.View) *state.Blob { return v.Blob(id) })
}

// Garbage lists the blobs that nothing names.
func (x *Index) Garbage(after object.BlobID, limit int) ([]state.Garbage, error) {
	return scan(x, func(v *state.View) []state.Garbage { return v.Garbage(after, limit) })
}

// Spare sorts out the shards that nobody will ever need, and those of which it is too soon to say.
func (x *Index) Spare(ids []object.BlobID) (spare, unsettled []object.BlobID, err error) {
	if err = x.state.read(func(v *state.View) { spare, unsettled = v.Spare(ids) }); err != nil {
		return nil, nil, err
	}
	return spare, unsettled, nil
}

// SpareAt is Spare for one member's shards, and also finds those that have moved away.
func (x *Index) SpareAt(member int, ids []object.BlobID) (spare, unsettled []object.BlobID, err error) {
	if err = x.state.read(func(v *state.View) { spare, unsettled = v.SpareAt(member, ids) }); err != nil {
		return nil, nil, err
	}
	return spare, unsettled, nil
}

// UploadsBefore lists the uploads that began before a moment.
func (x *Index) UploadsBefore(moment object.Timestamp, limit int) ([]object.UploadName, error) {
	return scan(x, func(v *state.View) []object.UploadName { return v.UploadsBefore(moment, limit) })
}

// AccessKeys returns the keys of all buckets and users.
func (x *Index) AccessKeys() ([]object.AccessKey, error) { return scan(x, (*state.View).AccessKeys) }

// CountObjects counts the objects that have a matching blob.
func (x *Index) CountObjects(match state.Match) (int64, error) {
	return scan(x, func(v *state.View) int64 { return v.CountObjects(match) })
}

// FindNames names the objects and uploads that have a matching blob, a page at a time.
func (x *Index) FindNames(match state.Match, from []byte, limit int) (names []object.UploadName, next []byte, err error) {
	err = x.state.read(func(v *state.View) { names, next = v.FindNames(match, from, limit) })
	return names, next, err
}

// Verify reads all of this member's copy. Damage fails the index.
func (x *Index) Verify() error { return x.state.read((*state.View).Verify) }

// Passes has one for each bucket with lifecycle rules.
func (x *Index) Passes() ([]state.Pass, error) { return scan(x, (*state.View).Passes) }

// FindExpired takes a pass further by up to so many records.
func (x *Index) FindExpired(pass state.Pass, now object.Timestamp, records int) (*state.Expire, error) {
	return scan(x, func(v *state.View) *state.Expire { return v.FindExpired(pass, now, records) })
}

// User returns a user with its keys as they are stored, or nil.
func (x *Index) User(name string) (*state.SetUser, error) {
	return scan(x, func(v *state.View) *state.SetUser { return v.User(name) })
}

// UserNames lists the users.
func (x *Index) UserNames() ([]string, error) { return scan(x, (*state.View).UserNames) }

// Issuer is zero until the ring has been told of one.
func (x *Index) Issuer() (object.Issuer, error) { return scan(x, (*state.View).Issuer) }
