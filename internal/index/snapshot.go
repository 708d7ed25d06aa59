package index

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// storedID names the snapshot that the database's state stands for.
	storedID = "stored"
	// installedID names one that has just arrived, and is already in place.
	installedID = "installed"
)

// snapshotRecord says that the log up to Index is no longer needed.
type snapshotRecord struct {
	Index              uint64 `cbor:"1,keyasint"`
	Term               uint64 `cbor:"2,keyasint"`
	Configuration      []byte `cbor:"3,keyasint"`
	ConfigurationIndex uint64 `cbor:"4,keyasint"`
	// Applied is how far the state had come when the record was written.
	Applied uint64 `cbor:"5,keyasint"`
}

func (r *snapshotRecord) meta() *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: storedID, Index: r.Index, Term: r.Term,
		Configuration: raft.DecodeConfiguration(r.Configuration), ConfigurationIndex: r.ConfigurationIndex,
	}
}

// snapshots is a raft.SnapshotStore that stores only a snapshotRecord. What it sends is the
// state as it is at that moment, which may be ahead of the record; the receiver then passes
// over the entries that the state already has.
type snapshots struct {
	state   *stateMachine
	log     raft.LogStore
	options *pebble.Options
	dir     string
	logger  *slog.Logger
	// closing keeps this member's own snapshot and one from the leader apart.
	closing sync.Mutex
	// arriving is the disk space of the snapshot that is on its way in.
	arriving atomic.Int64
	shortage atomic.Pointer[Shortage]
}

func (s *snapshots) Create(_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration,
	configurationIndex uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	return &snapshotSink{store: s, record: snapshotRecord{
		Index: index, Term: term, Configuration: raft.EncodeConfiguration(configuration), ConfigurationIndex: configurationIndex,
	}}, nil
}

func (s *snapshots) List() ([]*raft.SnapshotMeta, error) {
	var record *snapshotRecord
	err := s.state.read(func(v *state.View) { record = state.Load[snapshotRecord](v, []byte{tableSnap}) })
	if err != nil || record == nil {
		return nil, err
	}
	return []*raft.SnapshotMeta{record.meta()}, nil
}

// covered is the last entry that the log no longer needs to hold.
func (s *snapshots) covered() (uint64, error) {
	stored, err := s.List()
	if len(stored) == 0 {
		return 0, err
	}
	return stored[0].Index, nil
}

func (s *snapshots) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	metas, err := s.List()
	if len(metas) == 0 {
		return nil, nil, errors.Join(errors.New("there is no snapshot"), err)
	}
	meta := metas[0]
	if id == installedID {
		return meta, io.NopCloser(strings.NewReader("")), nil
	}
	return meta, &export{state: s.state, meta: meta}, nil
}

// heed keeps the reason why a snapshot was refused, which Raft only passes to the sender.
func (s *snapshots) heed(refusal error) {
	if shortage, ok := errors.AsType[*Shortage](refusal); ok {
		s.shortage.Store(shortage)
	} else if errors.Is(refusal, state.ErrNewer) {
		s.state.fault.report(refusal)
	}
}

// snapshotSink is written to only when the snapshot comes from the leader.
type snapshotSink struct {
	store    *snapshots
	record   snapshotRecord
	incoming *importer
	closed   bool
}

func (s *snapshotSink) ID() string { return installedID }

func (s *snapshotSink) Write(p []byte) (int, error) {
	if s.incoming == nil {
		s.incoming = newImporter(&incomingTables{options: s.store.options, dir: s.store.dir, onDisk: &s.store.arriving})
	}
	return s.incoming.Write(p)
}

func (s *snapshotSink) Cancel() error {
	if s.incoming != nil && !s.closed {
		s.store.heed(s.incoming.discard())
	}
	s.closed = true
	return nil
}

// Close syncs the state along with the record, since both go through one write-ahead log.
func (s *snapshotSink) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	s.store.closing.Lock()
	defer s.store.closing.Unlock()
	if s.incoming != nil {
		return s.install()
	}
	// Raft may have begun this snapshot before a later one came from the leader, and the log
	// between the two is gone.
	covered, err := s.store.covered()
	if err != nil {
		return err
	}
	if covered > s.record.Index {
		return fmt.Errorf("the snapshot of entry %d has been overtaken by that of %d", s.record.Index, covered)
	}
	return s.commit(s.store.state.db.NewBatch())
}

// install puts the leader's state in place, and drops the log that it covers. Those entries may
// be from a term that lost, and must never be sent to anyone.
func (s *snapshotSink) install() error {
	replaced, err := s.incoming.install(s.store.state)
	if err != nil {
		s.store.heed(err)
		return err
	}
	s.store.shortage.Store(nil)
	if replaced && s.store.logger != nil {
		s.store.logger.Info("installed a snapshot", "entry", s.record.Index, "bytes", s.incoming.tables.size)
	}
	batch := s.store.state.db.NewBatch()
	err = batch.DeleteRange(logKey(0), logKey(s.record.Index), nil)
	var last raft.Log
	if s.store.log.GetLog(s.record.Index, &last) != nil || last.Term != s.record.Term {
		// Raft compares the leader's next entries with this one whenever the log goes on past it, as
		// after a lost answer. Without it they are refused, and the snapshot is sent for ever.
		err = errors.Join(err, batch.Set(logKey(s.record.Index), appendEntry(nil, &raft.Log{Term: s.record.Term, Type: raft.LogNoop}), nil))
	}
	if err != nil {
		return errors.Join(err, batch.Close())
	}
	if err := s.commit(batch); err != nil {
		return err
	}
	// Any deletion empties the log's cache.
	return s.store.log.DeleteRange(0, 0)
}

// commit adds the record to a batch, syncs it, and closes it.
func (s *snapshotSink) commit(batch *pebble.Batch) error {
	s.record.Applied = s.store.state.ring.Load().Applied
	err := batch.Set([]byte{tableSnap}, wire.Encode(&s.record), nil)
	if err == nil {
		err = batch.Commit(pebble.Sync)
	}
	return errors.Join(err, batch.Close())
}
