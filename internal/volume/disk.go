package volume

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	lockFile    = "lock"
	packsDir    = "packs"
	largeDir    = "large"
	catalogDir  = "catalog"
	incomingDir = "incoming"

	// Large shards are grouped by serial, so that recovery lists only the newest groups.
	groupShift = 16
)

// disk is the volume's directory. Its methods take names relative to it.
type disk struct {
	fs  vfs.FS
	dir string
	log *slog.Logger
	// suspect is set by a failed write or read, and makes Check probe the disk.
	suspect atomic.Bool
	probing sync.Mutex
	// generations counts the times that the catalog has been loaded or rebuilt.
	generations atomic.Uint64
}

func numbered(dir string, number uint64) string { return fmt.Sprintf("%s/%016x", dir, number) }
func packName(number uint64) string             { return numbered(packsDir, number) }
func groupName(serial uint64) string            { return numbered(largeDir, serial>>groupShift) }
func largeName(serial uint64) string            { return numbered(groupName(serial), serial) }

func (d *disk) path(name string) string { return d.fs.PathJoin(d.dir, name) }

func isNoSpace(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

func isAbsent(err error) bool { return errors.Is(err, fs.ErrNotExist) }

// isFileFault says whether an error may be the fault of the file that gave it. A process that is
// short of descriptors or memory, and a disk that is full or has failed, say nothing about a file.
func isFileFault(err error) bool {
	others := []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ENOBUFS, syscall.EAGAIN, syscall.EINTR, fs.ErrClosed, ErrFailed, errCatalog}
	return err != nil && !isNoSpace(err) && !slices.ContainsFunc(others, func(other error) bool { return errors.Is(err, other) })
}

// release closes something whose error would change nothing: it was only read, is already
// synced, or is being given up.
func release(c io.Closer) { _ = c.Close() }

// writeError turns a lack of space into ErrFull, and has Check look into any other error.
func (d *disk) writeError(err error) error {
	switch {
	case err == nil || errors.Is(err, ErrFull):
		return err
	case isNoSpace(err):
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	d.suspect.Store(true)
	return err
}

func (d *disk) lock() (io.Closer, error) {
	if err := d.fs.MkdirAll(d.dir, 0o750); err != nil {
		return nil, err
	}
	lock, err := d.fs.Lock(d.path(lockFile))
	// Pebble has no sentinel for a lock that this process holds.
	if err != nil && (errors.Is(err, syscall.EAGAIN) || strings.Contains(err.Error(), "lock held")) {
		return nil, fmt.Errorf("%w: it is locked by another process", ErrRefused)
	}
	return lock, err
}

// prepare makes the volume's directories, and drops what an earlier process left unfinished.
func (d *disk) prepare() error {
	if err := d.writeError(d.fs.RemoveAll(d.path(incomingDir))); isFileFault(err) {
		d.log.Warn("cannot remove an unfinished file", "error", err)
	} else if err != nil {
		return err
	}
	for _, name := range []string{incomingDir, packsDir, largeDir} {
		if err := d.fs.MkdirAll(d.path(name), 0o750); err != nil {
			return err
		}
	}
	// A killed process may have left names that are visible but not yet durable.
	return errors.Join(d.syncDir(""), d.syncDir(packsDir), d.syncDir(largeDir))
}

func (d *disk) create(name string) (vfs.File, error) {
	return d.fs.Create(d.path(name), vfs.WriteCategoryUnspecified)
}

// remove succeeds if the file is already gone.
func (d *disk) remove(name string) error {
	if err := d.fs.Remove(d.path(name)); !isAbsent(err) {
		return err
	}
	return nil
}

// discard removes a file that does no harm if it stays.
func (d *disk) discard(name string) {
	if err := d.writeError(d.remove(name)); err != nil {
		d.log.Warn("cannot remove a spare file", "error", err)
	}
}

func (d *disk) syncDir(name string) error { return d.syncPath(d.path(name)) }

func (d *disk) syncPath(path string) error {
	dir, err := d.fs.OpenDir(path)
	if err != nil {
		return err
	}
	defer release(dir)
	return dir.Sync()
}

// writeFile makes the content durable, but not the name.
func (d *disk) writeFile(name string, content []byte) error {
	f, err := d.create(name)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(content, 0); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func (d *disk) probe() error {
	d.probing.Lock()
	defer d.probing.Unlock()
	const name = incomingDir + "/probe"
	return errors.Join(d.writeFile(name, make([]byte, sectorSize)), d.remove(name))
}

// checkWorking returns ErrFailed unless the disk takes a write or is merely full.
func (d *disk) checkWorking() error {
	if err := d.probe(); err != nil && !isNoSpace(err) {
		d.suspect.Store(true)
		return fmt.Errorf("%w: %w", ErrFailed, err)
	}
	return nil
}

// listNumbered returns, in order, the numbers that name files in dir.
func (d *disk) listNumbered(dir string) ([]uint64, error) {
	names, err := d.fs.List(d.path(dir))
	var numbers []uint64
	for _, name := range names {
		if number, err := strconv.ParseUint(name, 16, 63); err == nil && name == fmt.Sprintf("%016x", number) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, err
}

func cannotSync(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EINVAL) ||
		errors.Is(err, errors.ErrUnsupported)
}
