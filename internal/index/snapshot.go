package index

import (
	"errors"
	"io"
	"strings"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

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

// snapshots is a raft.SnapshotStore that stores only a snapshotRecord. What it sends is the
// state as it is at that moment, which may be ahead of the record; the receiver then passes
// over the entries that the state already has.
type snapshots struct {
	state   *state
	options *pebble.Options
	dir     string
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
	err := s.state.read(func(v *view) { record = load[snapshotRecord](v, []byte{tableSnap}) })
	if err != nil || record == nil {
		return nil, err
	}
	return []*raft.SnapshotMeta{{
		Version: raft.SnapshotVersionMax, ID: storedID, Index: record.Index, Term: record.Term,
		Configuration: raft.DecodeConfiguration(record.Configuration), ConfigurationIndex: record.ConfigurationIndex,
	}}, nil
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
	var stream io.ReadCloser
	stream, meta.Size, err = export(s.state.db)
	return meta, stream, err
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
		s.incoming = newImporter(s.store.options, s.store.options.FS.PathJoin(s.store.dir, incomingFile))
	}
	return s.incoming.Write(p)
}

func (s *snapshotSink) Cancel() error {
	if s.incoming != nil && !s.closed {
		s.incoming.discard()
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
	state := s.store.state
	batch := state.db.NewBatch()
	defer func() { _ = batch.Close() }()
	if s.incoming != nil {
		if err := s.incoming.install(state); err != nil {
			return err
		}
		// These entries may be from a term that lost, and must never be sent to anyone.
		if err := batch.DeleteRange(logKey(0), logKey(s.record.Index), nil); err != nil {
			return err
		}
	}
	s.record.Applied = state.ring.Load().Applied
	if err := batch.Set([]byte{tableSnap}, wire.Encode(&s.record), nil); err != nil {
		return err
	}
	return batch.Commit(pebble.Sync)
}
