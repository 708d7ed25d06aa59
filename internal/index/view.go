package index

import (
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// reader is a database, a batch, or a pinned state.
type reader interface {
	Get(key []byte) ([]byte, io.Closer, error)
	NewIter(options *pebble.IterOptions) (*pebble.Iterator, error)
}

// view reads one consistent state. It keeps its first error, after which whatever was worked
// out from it is void.
type view struct {
	reader reader
	err    error
}

func (v *view) note(err error) {
	if v.err == nil {
		v.err = err
	}
}

func decode[T any](v *view, key, value []byte) *T {
	record := new(T)
	if err := wire.Decode(value, record); err != nil {
		v.note(fmt.Errorf("%w: record %q: %w", ErrDamaged, key, err))
	}
	return record
}

// load returns the record at key, or nil if there is none.
func load[T any](v *view, key []byte) *T {
	value, closer, err := v.reader.Get(key)
	if err != nil {
		if !errors.Is(err, pebble.ErrNotFound) {
			v.note(err)
		}
		return nil
	}
	defer func() { v.note(closer.Close()) }()
	return decode[T](v, key, value)
}

func (v *view) has(key []byte) bool {
	_, closer, err := v.reader.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return false
	}
	if err == nil {
		err = closer.Close()
	}
	v.note(err)
	return true
}

// iterate runs use with an iterator over the keys from start up to end.
func (v *view) iterate(start, end []byte, use func(*pebble.Iterator)) {
	it, err := v.reader.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		v.note(err)
		return
	}
	defer func() { v.note(it.Close()) }()
	use(it)
}

// between yields the keys from start up to end, and their values. Both last only until the next.
func (v *view) between(start, end []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		v.iterate(start, end, func(it *pebble.Iterator) {
			for it.First(); it.Valid() && v.err == nil; it.Next() {
				if !yield(it.Key(), it.Value()) {
					return
				}
			}
		})
	}
}

func (v *view) under(prefix []byte) iter.Seq2[[]byte, []byte] {
	return v.between(prefix, prefixEnd(prefix))
}

// loadAll returns the records whose keys start with prefix.
func loadAll[T any](v *view, prefix []byte) []T {
	var records []T
	for key, value := range v.under(prefix) {
		records = append(records, *decode[T](v, key, value))
	}
	return records
}

func (v *view) ring() *Ring {
	var ring Ring
	if roster := load[Roster](v, []byte{tableRoster}); roster != nil {
		ring.Roster = *roster
	}
	if tally := load[Tally](v, []byte{tableTally}); tally != nil {
		ring.Tally = *tally
	}
	return &ring
}

func (v *view) bucket(name string) *object.Bucket {
	return load[object.Bucket](v, textKey(tableBucket, name))
}

func (v *view) object(name object.Name) *object.Object {
	found := load[object.Object](v, objectKey(name))
	if found != nil {
		found.Key = name.Key
	}
	return found
}

// absent tells a missing bucket from a missing entry in it.
func (v *view) absent(bucket string, entry object.Error) object.Error {
	if v.bucket(bucket) == nil {
		return object.ErrNoSuchBucket
	}
	return entry
}

func (v *view) upload(name object.UploadName) *object.Upload {
	return load[object.Upload](v, uploadKey(name))
}

func (v *view) blob(id object.BlobID) *Blob {
	blob := load[Blob](v, blobKey(tableBlob, id))
	if blob != nil {
		blob.ID = id
	}
	return blob
}

// blobOf returns the present encoding of a part. Every part has one.
func (v *view) blobOf(part object.Part) *Blob {
	blob := v.blob(part.Blob)
	if blob == nil || blob.Garbage {
		blob = nil
		if alias := load[object.BlobID](v, blobKey(tableAlias, part.Blob)); alias != nil {
			blob = v.blob(*alias)
		}
	}
	if blob == nil {
		v.note(fmt.Errorf("%w: blob %s has no record", ErrDamaged, part.Blob))
		return &Blob{}
	}
	return blob
}
