package state

import (
	"cmp"

	"ringstore.io/ringstore/internal/object"
)

// history changes the versions of one bucket's keys. Its caller saves the bucket.
type history struct {
	*Change
	bucket *object.Bucket
	rules  *object.Rules
}

func (c *Change) historyOf(bucket *object.Bucket) *history {
	return &history{c, bucket, c.keeping(bucket)}
}

func (h *history) name(key, version string) object.Name {
	return object.Name{Bucket: h.bucket.Name, Key: key, Version: version}
}

// latest may be a marker, or nil.
func (h *history) latest(key string) *object.Object {
	if !h.bucket.Versioned {
		return h.object(h.name(key, ""))
	}
	return h.version(h.name(key, ""))
}

// checkTime refuses a command from a member that had not yet heard of the feature level, and so went by its own clock.
func (h *history) checkTime() object.Error {
	if h.bucket.Versioned && h.passed == 0 {
		return object.ErrUnavailable
	}
	return Accepted
}

// admit says why a new object cannot follow the latest version.
func (h *history) admit(made, latest *object.Object, condition object.Condition) object.Error {
	return cmp.Or(h.checkTime(), RefusalOf(condition.Check(current(latest))), checkLock(h.rules, made.Metadata.Lock))
}

// displaced returns the version whose place a new one would take for good, if any.
func (h *history) displaced(key string, latest *object.Object) *object.Object {
	switch {
	case latest == nil || h.rules.Versioning == object.Enabled:
		return nil
	case !latest.Version.Named:
		return latest
	}
	return h.version(h.name(key, object.NullVersion))
}

// freedBy is the bytes that a new version of a key would give back.
func (h *history) freedBy(key string, latest *object.Object) int64 {
	if old := current(h.displaced(key, latest)); old != nil && !h.shared(old) {
		return old.Size
	}
	return 0
}

func (h *history) shared(o *object.Object) bool { return h.bucket.Versioned && h.shares(o) > 0 }

// push makes a version the latest. The caller has accounted for its bytes.
func (h *history) push(next, latest *object.Object) {
	displaced := h.displaced(next.Key, latest)
	if displaced != nil {
		h.unfile(displaced)
		h.discard(displaced)
	}
	if latest != nil && latest != displaced {
		h.unfile(latest)
		latest.Version.Retired = h.ring.Changed
		h.file(latest)
	}
	if next.Modified = h.ring.Changed; h.bucket.Versioned {
		h.ring.LastVersion++
		next.Version.Sequence, next.Version.Named, next.Version.Follows = h.ring.LastVersion, h.rules.Versioning == object.Enabled, latest != nil
	}
	if lock := &next.Metadata.Lock; lock.Retention.Mode == "" && !next.Version.Marker {
		lock.Retention = h.rules.DefaultRetention().From(next.Modified)
	}
	h.file(next)
}

// hide puts a delete marker over the latest version.
func (h *history) hide(key string, latest *object.Object) *object.Object {
	marker := &object.Object{Key: key, Version: object.Version{Marker: true}}
	h.push(marker, latest)
	return marker
}

// erase removes a version for good. If it was the latest, the one before it takes its place.
func (h *history) erase(o *object.Object) {
	h.unfile(o)
	h.discard(o)
	if !o.Version.Latest() || !h.bucket.Versioned {
		return
	}
	if heir := h.older(h.name(o.Key, ""), o); heir != nil {
		h.unfile(heir)
		heir.Promote(h.ring.Changed)
		h.file(heir)
	}
}

// discard gives up a version's bytes, unless another has them too.
func (h *history) discard(o *object.Object) {
	switch {
	case o.Version.Marker:
	case h.shared(o):
		h.setShares(o, h.shares(o)-1)
	default:
		h.account(h.bucket, 0, -o.Size)
		for _, part := range o.Parts {
			h.release(part)
		}
	}
}

func (c *Change) setShares(o *object.Object, count uint64) {
	if key := blobKey(tableShared, o.Parts[0].Blob); count == 0 {
		c.remove(key)
	} else {
		save(c, key, &count)
	}
}

func isCurrent(o *object.Object) bool { return o.Version.Latest() && !o.Version.Marker }

func (h *history) keyOf(o *object.Object) []byte {
	if isCurrent(o) {
		return objectKey(h.name(o.Key, ""))
	}
	return versionKey(h.name(o.Key, ""), o.Version.Sequence)
}

// write leaves out the object's key, which the record's own has.
func (h *history) write(o *object.Object) {
	stored := *o
	stored.Key = ""
	save(h.Change, h.keyOf(o), &stored)
}

// file enters a version in the table that it belongs to, and in the counts.
func (h *history) file(o *object.Object) {
	h.write(o)
	if h.tally(o, 1); !isCurrent(o) && !o.Version.Named {
		save(h.Change, nameKey(tableNull, h.name(o.Key, "")), &o.Version.Sequence)
	}
}

// unfile undoes file.
func (h *history) unfile(o *object.Object) {
	h.remove(h.keyOf(o))
	if h.tally(o, -1); !isCurrent(o) && !o.Version.Named {
		h.remove(nameKey(tableNull, h.name(o.Key, "")))
	}
}

func (h *history) tally(o *object.Object, sign int64) {
	if h.bucket.PublicObjects += sign * publicCount(o); isCurrent(o) {
		h.account(h.bucket, sign, 0)
		return
	}
	h.bucket.Versions += sign
	h.ring.Versions += sign
}

func (c *Change) setLock(change *object.LockChange) object.Error {
	if bucket := c.bucket(change.Name.Bucket); bucket != nil && !c.keeping(bucket).Locking {
		return object.ErrNoLock
	}
	return c.editObject(change.Name, func(_ *history, o *object.Object) object.Error {
		lock, to := &o.Metadata.Lock, change.To.Retention
		switch from := lock.Retention; {
		case change.To.Hold != "":
			lock.Hold = change.To.Hold
		case from.Binds(change.Waiver, c.passed) && (to.Mode != from.Mode || to.Until < from.Until):
			return object.ErrRetained
		default:
			lock.Retention = to
		}
		return Accepted
	})
}
