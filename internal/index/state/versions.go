package state

import (
	"cmp"

	"ringstore.io/ringstore/internal/object"
)

// A key's current object is in tableObject, and all else of its history in tableVersion. So reads and
// listings of current objects never meet an old version or a delete marker.

// keepingRules is the part of object.Rules that a write needs. The rest can be large.
type keepingRules struct {
	Declared   struct{ object.History } `cbor:"5,keyasint"`
	Versioning object.Versioning        `cbor:"6,keyasint"`
	Locking    bool                     `cbor:"7,keyasint"`
	Retention  object.DefaultRetention  `cbor:"8,keyasint"`
}

// keeping returns those of a bucket's rules that say what it keeps.
func (v *View) keeping(bucket *object.Bucket) *object.Rules {
	if !bucket.Versioned {
		return &object.Rules{}
	}
	r := cmp.Or(Load[keepingRules](v, textKey(tableRules, bucket.Name)), &keepingRules{})
	return &object.Rules{Declared: object.Declared{History: r.Declared.History}, Versioning: r.Versioning, Locking: r.Locking, Retention: r.Retention}
}

func (v *View) loadObject(name object.Name, key []byte) *object.Object {
	found := Load[object.Object](v, key)
	if found != nil {
		found.Key = name.Key
	}
	return found
}

func (v *View) object(name object.Name) *object.Object { return v.loadObject(name, objectKey(name)) }

// newestFrom returns the first of a key's records in tableVersion from a place in that table on.
func (v *View) newestFrom(name object.Name, start []byte) *object.Object {
	for key, value := range v.Between(start, prefixEnd(nameKey(tableVersion, name))) {
		found := decode[object.Object](v, key, value)
		found.Key = name.Key
		return found
	}
	return nil
}

// older returns the version before one. It starts there, to pass over none that were deleted since.
func (v *View) older(name object.Name, than *object.Object) *object.Object {
	return v.newestFrom(name, justAfter(versionKey(name, than.Version.Sequence)))
}

// version returns the one that a name stands for, or with no ID the latest. It may be a marker, or nil.
func (v *View) version(name object.Name) *object.Object {
	found := v.object(name)
	switch {
	case found != nil && (name.Version == "" || name.Version == found.VersionID()):
		return found
	case name.Version == "":
		return v.newestFrom(name, nameKey(tableVersion, name))
	}
	sequence, valid := v.sequenceOf(name)
	if found = v.loadObject(name, versionKey(name, sequence)); !valid || found == nil || found.VersionID() != name.Version {
		return nil
	}
	return found
}

// sequenceOf finds a null version only if it is in tableVersion.
func (v *View) sequenceOf(name object.Name) (sequence uint64, valid bool) {
	if name.Version != object.NullVersion {
		return object.SequenceOf(name.Version)
	}
	if stored := Load[uint64](v, nameKey(tableNull, name)); stored != nil {
		return *stored, true
	}
	return 0, false
}

// named returns the object that a name stands for, or why there is none.
func (v *View) named(name object.Name) (*object.Object, object.Error) {
	if name.Version == "" {
		if found := v.object(name); found != nil {
			return found, Accepted
		}
		return nil, v.absent(name.Bucket, object.ErrNoSuchKey)
	}
	switch found := v.version(name); {
	case found != nil && found.Version.Marker:
		return nil, object.ErrDeleteMarker
	case found != nil:
		return found, Accepted
	}
	switch bucket := v.bucket(name.Bucket); {
	case bucket == nil:
		return nil, object.ErrNoSuchBucket
	case !bucket.Versioned && name.Version == object.NullVersion:
		return nil, object.ErrNoSuchKey
	}
	return nil, object.ErrNoSuchVersion
}

// current is nil for a marker.
func current(version *object.Object) *object.Object {
	if version == nil || version.Version.Marker {
		return nil
	}
	return version
}

// shares counts the other versions that have an object's parts.
func (v *View) shares(o *object.Object) uint64 {
	return *cmp.Or(Load[uint64](v, blobKey(tableShared, o.Parts[0].Blob)), new(uint64))
}

// protection says what keeps a version from being removed, at a moment that has certainly come. Every
// removal from a versioned bucket asks it, but for that of a null version under Suspended, which no
// bucket with a lock or with days to keep can be.
func protection(rules *object.Rules, o *object.Object, waiver object.Waiver, now object.Timestamp) object.Error {
	lock, days := o.Metadata.Lock, object.Timestamp(rules.Declared.KeepOldVersionsDays)
	switch {
	case lock.Hold == object.HoldOn:
		return object.ErrLegalHold
	case lock.Retention.Binds(waiver, now):
		return object.ErrRetained
	case days > 0 && !waiver.Keeping && (o.Version.Latest() || now < o.Version.Retired+days*object.Day):
		return object.ErrKept
	}
	return Accepted
}

func checkLock(rules *object.Rules, lock object.Lock) object.Error {
	if lock != (object.Lock{}) && !rules.Locking {
		return object.ErrNoLock
	}
	return Accepted
}
