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
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// stateMachine is the replicated state machine. It lives in the database, so a restart replays only
// what a crash lost, and taking a snapshot copies nothing.
type stateMachine struct {
	db      *pebble.DB
	fault   *fault
	watcher Watcher
	member  int
	// upgrade is Config.Upgrade; see prepareFor.
	upgrade func(feature.Level) error

	// writing keeps commands and an arriving snapshot apart.
	writing sync.Mutex
	ring    atomic.Pointer[state.Ring]
	// outgoing stands in for the database while a snapshot replaces the state; see replace.
	pinning  sync.RWMutex
	outgoing *pinned
	// unproven is an applied entry that the leader has yet to vouch for, if any; see proveHistory.
	unproven atomic.Pointer[appliedEntry]
}

// Watcher hears of changes that leave work for this member. Its methods must not block.
type Watcher interface {
	// Purged gives this member's shards that no record names any more.
	Purged([]object.BlobID)
	// Replaced says that a snapshot has changed any number of records.
	Replaced()
}

var _ raft.BatchingFSM = (*stateMachine)(nil)

// read runs use on the state as it is now, whatever is applied or installed meanwhile.
func (s *stateMachine) read(use func(*state.View)) error {
	moment, err := s.pin()
	if err != nil {
		return err
	}
	v := state.NewView(moment)
	use(v)
	if errors.Is(v.Err(), state.ErrDamaged) {
		s.fault.report(v.Err())
	}
	return errors.Join(v.Err(), moment.Close())
}

func (s *stateMachine) reload() error {
	var ring *state.Ring
	if err := s.read(func(v *state.View) { ring = v.Ring() }); err != nil {
		return err
	}
	s.ring.Store(ring)
	return nil
}

// ApplyBatch returns a *Result for each command.
func (s *stateMachine) ApplyBatch(entries []*raft.Log) []any {
	s.writing.Lock()
	defer s.writing.Unlock()
	results := make([]any, len(entries))
	c := state.NewChange(s.db, s.ring.Load())
	for i, entry := range entries {
		if entry.Type != raft.LogCommand || entry.Index <= c.Tally().Applied {
			continue
		}
		command, err := state.DecodeCommand(entry.Data)
		if err != nil {
			c.Note(fmt.Errorf("entry %d of the log: %w", entry.Index, err))
			break
		}
		if entry.Term != c.Tally().Term {
			s.doubt(c.Tally())
		}
		results[i] = new(c.Apply(entry.Index, command))
		c.Tally().Term, c.Tally().Checksum = entry.Term, crc32.ChecksumIEEE(entry.Data)
	}
	ring := c.Pending()
	c.Note(s.prepareFor(ring.Level()))
	if err := c.Commit(); err != nil {
		s.fault.halt(err)
	}
	s.ring.Store(ring)
	if released := c.Released(s.member); len(released) > 0 {
		s.watcher.Purged(released)
	}
	return results
}

// Apply is ApplyBatch for one entry.
func (s *stateMachine) Apply(entry *raft.Log) any { return s.ApplyBatch([]*raft.Log{entry})[0] }

// Snapshot has nothing to copy; see snapshots.
func (s *stateMachine) Snapshot() (raft.FSMSnapshot, error) { return inPlace{}, nil }

// Restore has nothing left to do, since snapshots installs one as it arrives.
func (s *stateMachine) Restore(io.ReadCloser) error { return nil }

type inPlace struct{}

func (inPlace) Persist(raft.SnapshotSink) error { return nil }
func (inPlace) Release()                        {}

// prepareFor must succeed before anything of a higher level than the state's is stored.
func (s *stateMachine) prepareFor(level feature.Level) error {
	if s.upgrade == nil || level <= s.ring.Load().Level() {
		return nil
	}
	return s.upgrade(level)
}
