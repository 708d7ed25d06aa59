package agent

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// session hands out blob IDs, and knows which of them are still being written.
type session struct {
	mu sync.Mutex
	// id is 0 while there is no session.
	id, next, serial uint64
	// writing maps the sequence numbers in flight to the number of members that each goes to.
	writing map[uint64]int
}

func (s *session) open(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.id, s.next, s.serial, s.writing = id, 0, 0, map[uint64]int{}
}

func (s *session) close() { s.open(0) }

func (s *session) isOpen() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.id != 0
}

func (s *session) validIn(ring *state.Ring, ordinal int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.id != 0 && ring.Members[ordinal].Session.ID == s.id
}

// begin names a new blob. Its shards are safe from collection until End.
func (s *session) begin(members int) (object.BlobID, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.id == 0 {
		return object.BlobID{}, fmt.Errorf("%w: this member is not in the ring at present", object.ErrUnavailable)
	}
	id := object.BlobID{Session: s.id, Sequence: s.next}
	s.writing[id.Sequence] = members
	s.next++
	return id, nil
}

// Ticket names no blob, and is settled as one is.
func (s *session) Ticket() (object.BlobID, error) { return s.begin(0) }

func (s *session) End(id object.BlobID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if id.Session == s.id {
		delete(s.writing, id.Sequence)
	}
}

// widest is the most members that a write in flight goes to.
func (s *session) widest() (members int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, count := range s.writing {
		members = max(members, count)
	}
	return members
}

// statement says which blobs this member is done with, or is nil if recorded already says it.
func (s *session) statement(recorded state.Session) *state.Session {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := slices.Sorted(maps.Keys(s.writing))
	if s.id == 0 || recorded.ID != s.id || recorded.Next == s.next && slices.Equal(recorded.Open, open) {
		return nil
	}
	s.serial++
	return &state.Session{ID: s.id, Serial: s.serial, Next: s.next, Open: open}
}

// keepSettling tells the index which writes have ended, so that what they left can be collected.
func (m *member) keepSettling(ctx context.Context) {
	for pace.Pause(ctx, job.Interval) {
		ring := m.index.Ring()
		if m.Ready() != nil || !ring.Has(m.seat.Ordinal, m.seat.Volume) {
			continue
		}
		if statement := m.session.statement(ring.Members[m.seat.Ordinal].Session); statement != nil {
			m.Complain("settling writes", m.index.Commit(ctx, &state.Command{Settle: statement}))
		}
	}
}
