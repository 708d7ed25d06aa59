package shards

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"ringstore.io/ringstore/internal/object"
)

// Set collects blobs for a loop to look at, each with a flag that sticks once it is set.
// It is not stored: after a restart, the audit and the scrub find the same blobs.
type Set struct {
	mu    sync.Mutex
	blobs map[object.BlobID]bool
}

// Add puts blobs in with no flag.
func (s *Set) Add(ids ...object.BlobID) {
	for _, id := range ids {
		s.Mark(id, false)
	}
}

// Mark puts a blob in.
func (s *Set) Mark(id object.BlobID, flag bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.blobs == nil {
		s.blobs = map[object.BlobID]bool{}
	}
	s.blobs[id] = s.blobs[id] || flag
}

// Take empties the set, and returns its blobs in order, and their flags.
func (s *Set) Take() ([]object.BlobID, map[object.BlobID]bool) {
	s.mu.Lock()
	blobs := s.blobs
	s.blobs = nil
	s.mu.Unlock()
	return slices.SortedFunc(maps.Keys(blobs), compareIDs), blobs
}

func compareIDs(a, b object.BlobID) int {
	return cmp.Or(cmp.Compare(a.Session, b.Session), cmp.Compare(a.Sequence, b.Sequence))
}
