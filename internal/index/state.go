package index

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
)

// state is the replicated state machine. It lives in the database, so a restart replays only
// what a crash lost, and taking a snapshot copies nothing.
type state struct {
	db      *pebble.DB
	fault   *fault
	watcher Watcher
	// upgrade is Config.Upgrade; see prepareFor.
	upgrade func(feature.Level) error

	// writing keeps commands and an arriving snapshot apart.
	writing sync.Mutex
	ring    atomic.Pointer[Ring]
	// outgoing stands in for the database while a snapshot replaces the state; see replace.
	pinning  sync.RWMutex
	outgoing *pinned
	// unproven is an applied entry that the leader has yet to vouch for, if any; see proveHistory.
	unproven atomic.Pointer[appliedEntry]
}

// Watcher hears of changes that leave work for this member. Its methods must not block.
type Watcher interface {
	// Purged gives blobs whose records have gone.
	Purged([]object.BlobID)
	// Replaced says that a snapshot has changed any number of records.
	Replaced()
}

var _ raft.BatchingFSM = (*state)(nil)

// read runs use on the state as it is now, whatever is applied or installed meanwhile.
func (s *state) read(use func(*view)) error {
	moment, err := s.pin()
	if err != nil {
		return err
	}
	v := view{reader: moment}
	use(&v)
	if errors.Is(v.err, ErrDamaged) {
		s.fault.report(v.err)
	}
	return errors.Join(v.err, moment.Close())
}

func (s *state) reload() error {
	var ring *Ring
	if err := s.read(func(v *view) { ring = v.ring() }); err != nil {
		return err
	}
	s.ring.Store(ring)
	return nil
}

// ApplyBatch returns a *Result for each command.
func (s *state) ApplyBatch(entries []*raft.Log) []any {
	s.writing.Lock()
	defer s.writing.Unlock()
	results := make([]any, len(entries))
	c := newChange(s.db, s.ring.Load())
	for i, entry := range entries {
		if entry.Type != raft.LogCommand || entry.Index <= c.ring.Applied {
			continue
		}
		command, err := decodeCommand(entry.Data)
		if err != nil {
			c.note(fmt.Errorf("entry %d of the log: %w", entry.Index, err))
			break
		}
		if entry.Term != c.ring.Term {
			s.doubt(&c.ring.Tally)
		}
		results[i] = new(c.apply(entry.Index, command))
		c.ring.Term, c.ring.Checksum = entry.Term, crc32.ChecksumIEEE(entry.Data)
	}
	c.note(s.prepareFor(c.ring.Level()))
	if err := c.commit(); err != nil {
		s.fault.halt(err)
	}
	s.ring.Store(new(c.ring))
	if len(c.purged) > 0 {
		s.watcher.Purged(c.purged)
	}
	return results
}

// Apply is ApplyBatch for one entry.
func (s *state) Apply(entry *raft.Log) any { return s.ApplyBatch([]*raft.Log{entry})[0] }

// Snapshot has nothing to copy; see snapshots.
func (s *state) Snapshot() (raft.FSMSnapshot, error) { return inPlace{}, nil }

// Restore has nothing left to do, since snapshots installs one as it arrives.
func (s *state) Restore(io.ReadCloser) error { return nil }

type inPlace struct{}

func (inPlace) Persist(raft.SnapshotSink) error { return nil }
func (inPlace) Release()                        {}
