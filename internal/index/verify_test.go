package index

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/index/state"
)

func TestRotInATableIsFoundBehindTheCache(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	config, fault := &Config{FS: vfs.Default, Dir: t.TempDir(), Create: true, Logger: slog.New(slog.DiscardHandler)}, newFault()
	options := databaseOptions(config, fault)
	db, err := openDatabase(config, options, fault)
	check(err)
	defer db.Close()
	for i := range 2000 {
		check(db.Set([]byte("b"+fmt.Sprint(i)), fmt.Append(nil, i*i), pebble.NoSync))
	}
	check(db.Flush())
	v := state.NewView(db)
	for range v.Between(state.Start, state.End) { // This fills the cache.
	}
	check(errors.Join(v.Err(), verifyTables(t.Context(), db, options, config.Dir)))

	tables, _ := filepath.Glob(filepath.Join(config.Dir, "*.sst"))
	sound, err := os.ReadFile(tables[0])
	check(err)
	file, err := os.OpenFile(tables[0], os.O_WRONLY, 0)
	check(err)
	defer file.Close()
	for offset := len(sound) - 1; offset >= 0; offset -= 23 {
		_, err := file.WriteAt([]byte{sound[offset] ^ 4}, int64(offset))
		check(err)
		if err := verifyTables(t.Context(), db, options, config.Dir); !errors.Is(err, state.ErrDamaged) {
			t.Errorf("a flipped bit at %d of %d gave %v", offset, len(sound), err)
		}
		_, err = file.WriteAt(sound[offset:offset+1], int64(offset))
		check(err)
	}
}

// scrubbed is an index without its Raft, with one table and some entries in its write-ahead log.
func scrubbed(t *testing.T, fs vfs.FS, dir string) (*Index, replica) {
	x := &Index{logger: slog.New(slog.DiscardHandler), fault: newFault()}
	if err := x.openFiles(&Config{FS: fs, Dir: dir, Create: true, Logger: x.logger}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = x.fault.await(x.fault.parked, x.state.db.Close) })
	r := replica{&snapshots{state: x.state, log: &logStore{db: x.state.db, fault: x.fault}}, t}
	r.check(errors.Join(r.log.StoreLogs(logEntries(1, 1, 5)), x.state.db.Flush(), r.log.StoreLogs(logEntries(1, 6, 9))))
	return x, r
}

// rotJournal flips a bit in the last record of a journal, where Pebble would see a torn end.
func rotJournal(r replica, x *Index, kind string) {
	for _, journal := range x.journals.journals() {
		if strings.Contains(filepath.Base(journal.path), kind) {
			content, err := os.ReadFile(journal.path)
			r.check(err)
			content[journal.length-1] ^= 1
			r.check(os.WriteFile(journal.path, content, 0o600))
		}
	}
}

func TestRotInTheWriteAheadLogIsMended(t *testing.T) {
	x, r := scrubbed(t, vfs.Default, t.TempDir())
	rotJournal(r, x, ".log")
	r.check(errors.Join(x.VerifyFiles(t.Context()), x.VerifyFiles(t.Context())))
	crashed := vfs.NewMem()
	x.state.db.TestOnlyWaitForCleaning()
	_, err := vfs.Clone(vfs.Default, crashed, x.dir, "index")
	r.check(err)
	if last, err := newReplica(t, crashed).log.LastIndex(); last != 9 || x.Mended() != 1 {
		t.Errorf("%d files were mended, and after a crash the log ends at %d, %v", x.Mended(), last, err)
	}
}

func TestRotInTheManifestFailsTheIndex(t *testing.T) {
	x, r := scrubbed(t, vfs.Default, t.TempDir())
	rotJournal(r, x, "MANIFEST")
	if err := x.VerifyFiles(t.Context()); !errors.Is(err, state.ErrDamaged) || !errors.Is(x.Err(), state.ErrDamaged) {
		t.Errorf("the check gave %v, and the index failed with %v", err, x.Err())
	}
}

func TestFilesThatAreBeingWrittenAndRecycledRaiseNoAlarm(t *testing.T) {
	x, r := scrubbed(t, vfs.Default, t.TempDir())
	written := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 400 && err == nil; i++ {
			if err = x.state.db.Set([]byte("k"+fmt.Sprint(i)), make([]byte, (400-i)*100), pebble.NoSync); i%20 == 0 {
				err = errors.Join(err, x.state.db.Flush())
			}
		}
		written <- err
	}()
	var err error
	for len(written) == 0 && err == nil {
		err = x.VerifyFiles(t.Context())
	}
	if r.check(errors.Join(<-written, err, x.VerifyFiles(t.Context()))); x.Mended() != 0 {
		t.Errorf("%d sound files were replaced", x.Mended())
	}
}

func TestAnUnreadableFileHasAConsequence(t *testing.T) {
	for _, c := range []struct {
		name, path string
		// failures counts the operations that fail, on opening or on all.
		failures  int64
		wholeDisk bool
		want      error
		mended    int64
	}{
		{name: "a table is damage", path: ".sst", failures: 1000, want: state.ErrDamaged},
		{name: "the manifest is damage", path: "MANIFEST", failures: 1000, want: state.ErrDamaged},
		{name: "the write-ahead log is replaced", path: ".log", failures: readTries, mended: 1},
		{name: "one failed read is let pass", path: ".sst", failures: 1},
		{name: "a disk that has gone keeps its index", failures: 1000, wholeDisk: true, want: syscall.EIO},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var failures atomic.Int64
			x, _ := scrubbed(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
				if (c.wholeDisk || op.Kind == errorfs.OpOpen && strings.Contains(op.Path, c.path)) && failures.Add(-1) >= 0 {
					return syscall.EIO
				}
				return nil
			})), "index")
			for !x.state.db.Metrics().Table.InitialStatsCollectionComplete || x.state.db.Metrics().Table.PendingStatsCollectionCount > 0 {
				time.Sleep(time.Millisecond) // Pebble reads each new table once, and would meet the fault first.
			}
			failures.Store(c.failures)
			err := x.VerifyFiles(t.Context())
			if !errors.Is(err, c.want) || !errors.Is(x.Err(), c.want) || c.wholeDisk && errors.Is(x.Err(), state.ErrDamaged) || x.Mended() != c.mended {
				t.Errorf("the check gave %v and mended %d, and the index failed with %v", err, x.Mended(), x.Err())
			}
		})
	}
}
