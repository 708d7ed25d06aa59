package state

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
)

// summary is an object.Object without its parts, which can number thousands, and its headers.
type summary struct {
	Size        int64              `cbor:"2,keyasint"`
	Modified    object.Timestamp   `cbor:"3,keyasint"`
	Fingerprint object.Fingerprint `cbor:"4,keyasint"`
	Metadata    struct {
		Tags         []object.Tag `cbor:"2,keyasint"`
		StorageClass string       `cbor:"4,keyasint"`
		Lock         object.Lock  `cbor:"5,keyasint"`
	} `cbor:"5,keyasint"`
	Version object.Version  `cbor:"8,keyasint"`
	Gaps    []object.Period `cbor:"9,keyasint"`
}

func (v *View) summarize(it *pebble.Iterator) *object.Object {
	s := decode[summary](v, it.Key(), it.Value())
	return &object.Object{
		Key: parseName(it.Key()).Name.Key, Size: s.Size, Modified: s.Modified, Fingerprint: s.Fingerprint, Version: s.Version, Gaps: s.Gaps,
		Metadata: object.Metadata{Tags: s.Metadata.Tags, StorageClass: s.Metadata.StorageClass, Lock: s.Metadata.Lock},
	}
}

// walk goes through the versions under a prefix: by key, and within a key from the newest.
type walk struct {
	*View
	bucket string
	// current and older are over tableObject and tableVersion.
	current, older *pebble.Iterator
	// state is that of current, which looks no further ahead than older. Behind each delete marker
	// lies a deleted record, and Pebble would otherwise pass over all of those to the next object.
	state pebble.IterValidityState
}

// walk runs use with a walk that is nowhere yet.
func (v *View) walk(bucket, prefix string, use func(*walk)) {
	objects, versions := namePrefix(tableObject, bucket, prefix), namePrefix(tableVersion, bucket, prefix)
	v.Iterate(objects, prefixEnd(objects), func(current *pebble.Iterator) {
		v.Iterate(versions, prefixEnd(versions), func(older *pebble.Iterator) {
			use(&walk{View: v, bucket: bucket, current: current, older: older})
		})
	})
}

func inTable(table byte, key []byte) []byte { return append([]byte{table}, key[1:]...) }

// limit is where current would be beyond older.
func (w *walk) limit() []byte {
	if !w.older.Valid() {
		return nil
	}
	return inTable(tableObject, w.older.Key())
}

func (w *walk) seekBoth(objects, versions []byte) {
	w.older.SeekGE(versions)
	w.state = w.current.SeekGEWithLimit(objects, w.limit())
}

// seek goes to a place, or to what follows it.
func (w *walk) seek(place object.Place) {
	name := object.Name{Bucket: w.bucket, Key: place.Key}
	if place.Sequence == 0 {
		w.seekBoth(objectKey(name), nameKey(tableVersion, name))
	} else {
		w.seekFrom(name, place.Sequence)
	}
}

// seekFrom goes to the versions of a key that are no newer than a sequence.
func (w *walk) seekFrom(name object.Name, sequence uint64) {
	w.seekBoth(objectKey(name), versionKey(name, sequence))
	if first := w.here(); first != nil && first.Key == name.Key && first.Version.Sequence > sequence {
		w.next()
	}
}

// skipKey goes past all versions of a key, and skipPrefix past all keys with a prefix.
func (w *walk) skipKey(key string) {
	w.skip(nameKey(tableObject, object.Name{Bucket: w.bucket, Key: key}))
}

func (w *walk) skipPrefix(prefix string) { w.skip(namePrefix(tableObject, w.bucket, prefix)) }

func (w *walk) skip(start []byte) {
	end := prefixEnd(start)
	w.seekBoth(end, inTable(tableVersion, end))
}

// first returns the iterator whose record comes first, or nil at the end.
func (w *walk) first() *pebble.Iterator {
	if w.state == pebble.IterAtLimit {
		w.state = w.current.NextWithLimit(w.limit())
	}
	switch {
	case w.err != nil:
		return nil
	case w.state == pebble.IterValid && (!w.older.Valid() || bytes.Compare(w.current.Key()[1:], w.older.Key()[1:]) < 0):
		return w.current
	case w.older.Valid():
		return w.older
	}
	return nil
}

// here returns the summary of the version that the walk is at, or nil at the end.
func (w *walk) here() *object.Object {
	if it := w.first(); it != nil {
		return w.summarize(it)
	}
	return nil
}

func (w *walk) next() {
	if w.first() == w.current {
		w.state = w.current.NextWithLimit(w.limit())
	} else {
		w.older.Next()
	}
}

// placeOf is where a walk would go on with a version. The oldest possible has no sequence to name it by.
func placeOf(o *object.Object) object.Place {
	if o.Version.Latest() {
		return object.Place{Key: o.Key}
	}
	return object.Place{Key: o.Key, Sequence: max(o.Version.Sequence, 1)}
}
