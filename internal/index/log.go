package index

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
)

// A stored entry is its term, its type, and its data.
const entryHeaderBytes = 9

func appendEntry(value []byte, entry *raft.Log) []byte {
	return append(append(binary.BigEndian.AppendUint64(value, entry.Term), byte(entry.Type)), entry.Data...)
}

// logStore keeps Raft's log and its vote. Every write is synced before it returns.
type logStore struct {
	db    *pebble.DB
	fault *fault
	// reconfigured is the index of the last configuration that this process has stored.
	reconfigured atomic.Uint64
}

// must stops at an error of the disk. Raft would panic, or go on without what it had promised.
func (s *logStore) must(err error) {
	if err != nil {
		s.fault.halt(fmt.Errorf("the index's log: %w", err))
	}
}

func (s *logStore) edge(seek func(*pebble.Iterator) bool) (index uint64, _ error) {
	v := state.NewView(s.db)
	v.Iterate([]byte{tableLog}, []byte{tableLog + 1}, func(it *pebble.Iterator) {
		if seek(it) {
			index = binary.BigEndian.Uint64(it.Key()[1:])
		}
	})
	return index, v.Err()
}

func (s *logStore) FirstIndex() (uint64, error) { return s.edge((*pebble.Iterator).First) }
func (s *logStore) LastIndex() (uint64, error)  { return s.edge((*pebble.Iterator).Last) }

func (s *logStore) value(key []byte) []byte {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil
	}
	s.must(err)
	value = slices.Clone(value)
	s.must(closer.Close())
	return value
}

func (s *logStore) GetLog(index uint64, entry *raft.Log) error {
	value := s.value(logKey(index))
	if len(value) < entryHeaderBytes {
		return raft.ErrLogNotFound
	}
	*entry = raft.Log{Index: index, Term: binary.BigEndian.Uint64(value), Type: raft.LogType(value[8]), Data: value[entryHeaderBytes:]}
	return nil
}

func (s *logStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *logStore) StoreLogs(entries []*raft.Log) error {
	batch := s.db.NewBatch()
	var value []byte
	for _, entry := range entries {
		if entry.Type == raft.LogConfiguration {
			s.reconfigured.Store(entry.Index)
		}
		value = appendEntry(value[:0], entry)
		s.must(batch.Set(logKey(entry.Index), value, nil))
	}
	s.must(batch.Commit(pebble.Sync))
	return batch.Close()
}

func (s *logStore) DeleteRange(first, last uint64) error {
	s.must(s.checkDeletion(first, last))
	s.must(s.db.DeleteRange(logKey(first), logKey(last+1), pebble.Sync))
	return nil
}

// checkDeletion refuses to give up an entry that the state has applied and no snapshot covers. A
// leader asks that only if most volumes were restored to an earlier time. The state cannot go
// back, so it would differ from the others' for good.
func (s *logStore) checkDeletion(first, last uint64) error {
	v := state.NewView(s.db)
	tally, snapshot := v.Ring().Tally, state.Load[snapshotRecord](v, []byte{tableSnap})
	if v.Err() != nil || tally.Applied < first || tally.Applied > last || snapshot != nil && last <= snapshot.Index {
		return v.Err()
	}
	// A state that came in a snapshot may be ahead of entries that lost.
	var entry raft.Log
	if s.GetLog(tally.Applied, &entry) != nil || entry.Term != tally.Term {
		return nil
	}
	return forgotten(tally.Applied)
}

func (s *logStore) Set(key, value []byte) error {
	s.must(s.db.Set(stableKey(key), value, pebble.Sync))
	return nil
}

func (s *logStore) Get(key []byte) ([]byte, error) {
	return s.value(stableKey(key)), nil
}

func (s *logStore) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

func (s *logStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if len(value) != 8 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), err
}

// checkLog looks for a hole after the snapshot. Pebble takes a damaged record in its manifest for
// a torn end, and then opens without the tables that the later records added.
func checkLog(v *state.View) error {
	next := uint64(1)
	if snapshot := state.Load[snapshotRecord](v, []byte{tableSnap}); snapshot != nil {
		next = snapshot.Index + 1
		if applied := v.Ring().Applied; applied < snapshot.Applied {
			return fmt.Errorf("%w: its state ends at entry %d, and had reached %d", state.ErrDamaged, applied, snapshot.Applied)
		}
	}
	for key := range v.Between(logKey(next), []byte{tableLog + 1}) {
		if binary.BigEndian.Uint64(key[1:]) != next {
			return fmt.Errorf("%w: its log lacks entry %d", state.ErrDamaged, next)
		}
		next++
	}
	return v.Err()
}
