package state

import (
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

var (
	// ErrDamaged means that this member's copy cannot be trusted. The volume must take a new
	// UUID and an empty index, since Raft forbids a server to forget.
	ErrDamaged = errors.New("the index is damaged")
	// ErrNewer means that a later release wrote something that this one cannot read.
	ErrNewer = errors.New("the index needs a newer release")
)

// Reader is a database, a batch, or a pinned state.
type Reader interface {
	Get(key []byte) ([]byte, io.Closer, error)
	NewIter(options *pebble.IterOptions) (*pebble.Iterator, error)
}

// View reads one consistent state. It keeps its first error, after which whatever was worked
// out from it is void.
type View struct {
	reader Reader
	err    error
}

// NewView returns a view of what the reader holds.
func NewView(reader Reader) *View { return &View{reader: reader} }

// Err returns the view's first error.
func (v *View) Err() error { return v.err }

// Note keeps an error, unless there is one already.
func (v *View) Note(err error) {
	if v.err == nil {
		v.err = err
	}
}

func decode[T any](v *View, key, value []byte) *T {
	record := new(T)
	if err := wire.Decode(value, record); err != nil {
		v.Note(fmt.Errorf("%w: record %q: %w", ErrDamaged, key, err))
	}
	return record
}

// Load returns the record at key, or nil if there is none.
func Load[T any](v *View, key []byte) *T {
	value, closer, err := v.reader.Get(key)
	if err != nil {
		if !errors.Is(err, pebble.ErrNotFound) {
			v.Note(err)
		}
		return nil
	}
	defer func() { v.Note(closer.Close()) }()
	return decode[T](v, key, value)
}

func (v *View) has(key []byte) bool {
	_, closer, err := v.reader.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return false
	}
	if err == nil {
		err = closer.Close()
	}
	v.Note(err)
	return true
}

// Iterate runs use with an iterator over the keys from start up to end.
func (v *View) Iterate(start, end []byte, use func(*pebble.Iterator)) {
	it, err := v.reader.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		v.Note(err)
		return
	}
	defer func() { v.Note(it.Close()) }()
	use(it)
}

// Between yields the keys from start up to end, and their values. Both last only until the next.
func (v *View) Between(start, end []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func([]byte, []byte) bool) {
		v.Iterate(start, end, func(it *pebble.Iterator) {
			for it.First(); it.Valid() && v.err == nil; it.Next() {
				if !yield(it.Key(), it.Value()) {
					return
				}
			}
		})
	}
}

func (v *View) under(prefix []byte) iter.Seq2[[]byte, []byte] {
	return v.Between(prefix, prefixEnd(prefix))
}

// loadAll returns the records whose keys start with prefix.
func loadAll[T any](v *View, prefix []byte) []T {
	var records []T
	for key, value := range v.under(prefix) {
		records = append(records, *decode[T](v, key, value))
	}
	return records
}

// Ring reads the part of the state that is kept in memory.
func (v *View) Ring() *Ring {
	ring := Ring{Roster: v.roster()}
	if tally := Load[Tally](v, []byte{tableTally}); tally != nil {
		ring.Tally = *tally
	}
	ring.Classes = append(ring.Classes, loadAll[Class](v, []byte{tableClass})...)
	if table := Load[Table](v, []byte{tableGroups}); table != nil {
		ring.Table = *table
	}
	return &ring
}

func (v *View) roster() Roster {
	if roster := Load[Roster](v, []byte{tableRoster}); roster != nil {
		return *roster
	}
	return Roster{}
}

func (v *View) bucket(name string) *object.Bucket {
	return Load[object.Bucket](v, textKey(tableBucket, name))
}

// absent tells a missing bucket from a missing entry in it.
func (v *View) absent(bucket string, entry object.Error) object.Error {
	if v.bucket(bucket) == nil {
		return object.ErrNoSuchBucket
	}
	return entry
}

func (v *View) upload(name object.UploadName) *object.Upload {
	return Load[object.Upload](v, uploadKey(name))
}

// Blob returns a blob's record, or nil if it has none.
func (v *View) Blob(id object.BlobID) *Blob {
	blob := Load[Blob](v, blobKey(tableBlob, id))
	if blob != nil {
		blob.ID = id
	}
	return blob
}

// blobOf returns the present encoding of a part. Every part has one.
func (v *View) blobOf(part object.Part) *Blob {
	blob := v.Blob(part.Blob)
	if blob == nil || blob.Garbage {
		blob = nil
		if alias := Load[object.BlobID](v, blobKey(tableAlias, part.Blob)); alias != nil {
			blob = v.Blob(*alias)
		}
	}
	if blob == nil {
		v.Note(fmt.Errorf("%w: blob %s has no record", ErrDamaged, part.Blob))
		return &Blob{}
	}
	return blob
}
