package index

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
)

// A file counts as lost after this many tries to read it.
const (
	readTries  = 3
	rereadWait = time.Second
)

var errUnreadable = errors.New("a file cannot be read")

// VerifyFiles checks the tables, the write-ahead log and the manifest as they are on the disk.
// Verify cannot: it is served from memory, which hides rot until the next restart. A bad
// write-ahead log is replaced, and any other damaged or unreadable file fails the index.
func (x *Index) VerifyFiles(ctx context.Context) error {
	err := errors.Join(x.verifyJournals(ctx), verifyTables(ctx, x.state.db, x.options, x.dir))
	if errors.Is(err, errUnreadable) && !errors.Is(err, state.ErrDamaged) {
		// A disk that has gone as a whole fails the index here, and keeps its copy for its return.
		if err := x.onDisk(ctx, func() error { return x.state.db.LogData(nil, pebble.Sync) }); err != nil {
			return err
		}
		err = fmt.Errorf("%w: %s", state.ErrDamaged, err.Error())
	}
	if errors.Is(err, state.ErrDamaged) {
		x.fault.report(err)
	}
	return err
}

// Mended counts the damaged files that VerifyFiles has replaced since the index was opened.
func (x *Index) Mended() int64 { return x.mended.Load() }

// onDisk runs a write, which a failing disk may keep from ever returning.
func (x *Index) onDisk(ctx context.Context, write func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return x.fault.await(x.fault.parked, write)
}

func (x *Index) verifyJournals(ctx context.Context) error {
	var failures []error
	for _, journal := range x.journals.journals() {
		err := verifyFile(ctx, journal.verify, journal.isOpen)
		if isWriteAheadLog(journal.path) && (errors.Is(err, state.ErrDamaged) || errors.Is(err, errUnreadable)) {
			x.logger.Warn("replacing the index's write-ahead log", "error", err)
			// The memtable has all that the log has, so after a flush nothing needs the log.
			if err = x.flush(ctx); err == nil {
				x.mended.Add(1)
			}
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (x *Index) flush(ctx context.Context) error {
	var flushed <-chan struct{}
	err := x.onDisk(ctx, func() (err error) {
		flushed, err = x.state.db.AsyncFlush()
		return err
	})
	if err != nil {
		return err
	}
	select {
	case <-flushed:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// verifyFile runs check, and again if the file could not be read. Pebble may give a file up at any
// time, and what check finds in one that is no longer needed does not count.
func verifyFile(ctx context.Context, check func() error, needed func() bool) error {
	for try := 1; ; try++ {
		err := check()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == nil || !needed():
			return nil
		case !blamesFile(err):
			return err
		case try == readTries:
			return fmt.Errorf("%w: %w", errUnreadable, err)
		case !pace.Pause(ctx, rereadWait):
			return ctx.Err()
		}
	}
}

// blamesFile says whether a failed read is the file's fault, and not a want of the process.
func blamesFile(err error) bool {
	wants := errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
	return errors.Is(err, os.ErrNotExist) || environmental(err) && !wants
}

func tablePaths(db *pebble.DB, options *pebble.Options, dir string) (paths []string, err error) {
	levels, err := db.SSTables()
	for _, table := range slices.Concat(levels...) {
		paths = append(paths, options.FS.PathJoin(dir, table.BackingSSTNum.String()+".sst"))
	}
	slices.Sort(paths)
	return slices.Compact(paths), err
}

func verifyTables(ctx context.Context, db *pebble.DB, options *pebble.Options, dir string) error {
	paths, err := tablePaths(db, options, dir)
	if err != nil {
		return err
	}
	var failure error
	for _, path := range paths {
		err := verifyFile(ctx, func() error { return verifyTable(ctx, options, path) }, func() bool {
			present, err := tablePaths(db, options, dir)
			return err != nil || slices.Contains(present, path)
		})
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, errUnreadable):
			return fmt.Errorf("%s: %w", path, err)
		case pebble.IsCorruptionError(err):
			return fmt.Errorf("%w: %s: %w", state.ErrDamaged, path, err)
		case err != nil:
			failure = err
		}
	}
	return failure
}

func verifyTable(ctx context.Context, options *pebble.Options, path string) error {
	file, err := options.FS.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(ctx, readable, options.MakeReaderOptions())
	if err != nil {
		_ = readable.Close() // Joining its error would hide the mark of corruption.
		return err
	}
	defer reader.Close()
	return reader.ValidateBlockChecksums()
}
