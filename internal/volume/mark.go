package volume

import (
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// Mark returns what SetMark last stored, or nil. A crash takes the mark back together with the shards that
// the catalog knows, and a rebuild of the catalog drops it.
func (v *Volume) Mark() (mark []byte, err error) {
	err = v.withStore(func(s *store) error {
		mark = nil
		return s.catalog.each(key(keyMark), func(_, value []byte) (bool, error) {
			mark = slices.Clone(value)
			return false, nil
		})
	})
	return mark, err
}

// SetMark keeps a few bytes that describe one generation of the catalog. It does nothing if that has passed.
// With durable, it waits for the disk.
func (v *Volume) SetMark(generation uint64, mark []byte, durable bool) error {
	return v.withStore(func(s *store) error {
		if s.generation != generation {
			return nil
		}
		s.writing.Lock()
		err := s.catalog.failure(s.catalog.db.Set(key(keyMark), mark, pebble.NoSync))
		s.dirty = true
		s.writing.Unlock()
		if durable && err == nil {
			s.flushIfOlder(0)
		}
		return err
	})
}
