package index

import (
	"errors"
	"io"
	"log/slog"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

// replica is one member's stores, which a test drives as Raft would.
type replica struct {
	*snapshots
	t *testing.T
}

func newReplica(t *testing.T, fs vfs.FS) replica {
	config, fault := &Config{FS: fs, Dir: "index", Create: true, Logger: slog.New(slog.DiscardHandler)}, newFault()
	options := databaseOptions(config, fault)
	db, err := openDatabase(config, options, fault)
	r := replica{&snapshots{state: &stateMachine{db: db, fault: fault, watcher: deaf{}}, options: options, dir: config.Dir}, t}
	r.check(err)
	t.Cleanup(func() { _ = fault.await(fault.parked, db.Close) })
	r.log, err = raft.NewLogCache(cachedEntries, &logStore{db: db, fault: fault})
	r.check(errors.Join(err, r.state.reload()))
	return r
}

func (r replica) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// attempt returns the fault that halts work, if one does.
func (r replica) attempt(work func() error) error {
	return r.state.fault.await(r.state.fault.parked, work)
}

func logEntries(term, first, last uint64) (entries []*raft.Log) {
	for index := first; index <= last; index++ {
		entries = append(entries, &raft.Log{Index: index, Term: term, Data: wire.Encode(&state.Command{Revoke: new("nobody")})})
	}
	return entries
}

func (r replica) commit(entries []*raft.Log) {
	r.check(r.log.StoreLogs(entries))
	r.state.ApplyBatch(entries)
}

func (r replica) sink(term, index uint64) raft.SnapshotSink {
	sink, err := r.Create(raft.SnapshotVersionMax, index, term, raft.Configuration{}, 1, nil)
	r.check(err)
	return sink
}

// installLeaders gives the replica a snapshot of entry 10 of term 2, whose state has come to 12.
func (r replica) installLeaders() {
	leader := newReplica(r.t, vfs.NewMem())
	leader.commit(logEntries(2, 1, 12))
	r.check(leader.sink(2, 10).Close())
	_, stream, err := leader.Open(storedID)
	r.check(err)
	sink := r.sink(2, 10)
	_, err = io.Copy(sink, stream)
	r.check(errors.Join(err, stream.Close(), sink.Close()))
}

func TestASnapshotNeverGivesWayToAnOlderOne(t *testing.T) {
	r := newReplica(t, vfs.NewMem())
	r.commit(logEntries(2, 1, 3))
	own := r.sink(2, 3)
	r.installLeaders()
	r.check(r.log.StoreLogs(logEntries(2, 11, 12)))
	if own.Close() == nil {
		t.Error("the older snapshot was stored")
	}
	r.check(checkLog(state.NewView(r.state.db)))
}

func TestASnapshotDropsTheEntriesOfATermThatLost(t *testing.T) {
	r := newReplica(t, vfs.NewMem())
	r.check(r.log.StoreLogs(logEntries(1, 1, 15)))
	r.installLeaders()
	var entry raft.Log
	if err := r.log.GetLog(9, &entry); !errors.Is(err, raft.ErrLogNotFound) {
		t.Errorf("the log still gives %+v, %v", entry, err)
	}
	if r.check(r.log.GetLog(10, &entry)); entry.Term != 2 {
		t.Errorf("the snapshot's own entry has term %d", entry.Term)
	}
	r.check(r.attempt(func() error { return r.log.DeleteRange(11, 15) }))
}

func TestEntriesSentAgainAfterASnapshotHaveOneToFollow(t *testing.T) {
	r := newReplica(t, vfs.NewMem())
	r.installLeaders()
	r.check(r.log.StoreLogs(logEntries(2, 11, 12)))
	var entry raft.Log
	if r.check(r.log.GetLog(10, &entry)); entry.Term != 2 {
		t.Errorf("the snapshot's own entry has term %d", entry.Term)
	}
}

func TestOnlyASnapshotMayDropAnAppliedEntry(t *testing.T) {
	r := newReplica(t, vfs.NewMem())
	r.commit(logEntries(1, 1, 5))
	r.check(r.log.StoreLogs(logEntries(1, 6, 8)))
	r.check(r.attempt(func() error { return r.log.DeleteRange(6, 8) }))
	r.check(r.sink(1, 5).Close())
	r.check(r.attempt(func() error { return r.log.DeleteRange(1, 5) }))
	r.commit(logEntries(2, 6, 8))
	if err := r.attempt(func() error { return r.log.DeleteRange(8, 8) }); !errors.Is(err, state.ErrDamaged) {
		t.Fatalf("dropping an applied entry gave %v", err)
	}
}

func TestAFailingDiskFailsTheIndexWithoutAPanic(t *testing.T) {
	for name, kind := range map[string]errorfs.OpKind{"create": errorfs.OpCreate, "write": errorfs.OpFileWrite, "sync": errorfs.OpFileSync} {
		t.Run(name, func(t *testing.T) {
			var failing atomic.Bool
			r := newReplica(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
				if failing.Load() && op.Kind == kind {
					return syscall.EIO
				}
				return nil
			})))
			failing.Store(true)
			// A flush starts a new write-ahead log.
			err := r.attempt(func() error { return errors.Join(r.log.StoreLogs(logEntries(1, 1, 1)), r.state.db.Flush()) })
			if !errors.Is(err, syscall.EIO) || errors.Is(err, state.ErrDamaged) {
				t.Fatalf("the index failed with %v", err)
			}
		})
	}
}
