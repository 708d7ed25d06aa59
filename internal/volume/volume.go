package volume

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

// Match these with errors.Is; the error that wraps one gives the details.
var (
	// ErrRefused means that the directory is not this member's to use. Nothing was changed.
	ErrRefused = errors.New("volume refused")
	// ErrWiped means that the volume was emptied under the running process.
	ErrWiped = errors.New("volume wiped")
	// ErrFailed means that the disk does not take writes.
	ErrFailed = errors.New("volume failed")
	// ErrFull means that there is no room for more shards.
	ErrFull error = object.ErrVolumeFull
	// ErrMissing means that the volume has no shard of that blob.
	ErrMissing = errors.New("shard missing")
	// ErrCorrupt means that a symbol cannot be read as it was written.
	ErrCorrupt = errors.New("shard corrupt")
	// ErrClosed means that the volume, shard or writer is no longer open.
	ErrClosed = errors.New("already closed")
)

// Options say which volume to open.
type Options struct {
	// FS defaults to the real file system.
	FS      vfs.FS
	Dir     string
	Ring    string
	Ordinal int
	// Capacity caps the bytes of all shards; 0 leaves that to the file system.
	Capacity int64
	// Cache is optional, and may be shared with other databases.
	Cache  *pebble.Cache
	Logger *slog.Logger
}

// Volume is safe for concurrent use.
type Volume struct {
	disk  *disk
	space *space
	cache *pebble.Cache
	lock  io.Closer
	salt  uint64

	identityMu sync.Mutex
	identity   Identity
	format     int

	// gate is held for reading to use the store, and for writing to replace it.
	gate   sync.RWMutex
	store  *store // nil after a rebuild has failed
	closed atomic.Bool

	commits  commitQueue
	incoming atomic.Uint64 // names the files of unfinished shards
}

// Open locks the volume in o.Dir, or makes one there if the directory is missing or empty.
func Open(o Options) (*Volume, error) {
	if o.Dir == "" || o.Ring == "" || o.Ordinal < 0 || o.Capacity < 0 {
		return nil, errors.New("open volume: it needs a directory and a ring, and neither ordinal nor capacity may be negative")
	}
	d := &disk{fs: cmp.Or(o.FS, vfs.Default), dir: o.Dir, log: cmp.Or(o.Logger, slog.Default())}
	v := &Volume{disk: d, space: &space{disk: d}, cache: o.Cache}
	v.SetCapacity(o.Capacity)
	if err := v.open(o); err != nil {
		if v.lock != nil {
			release(v.lock)
		}
		return nil, fmt.Errorf("open %s: %w", o.Dir, d.writeError(err))
	}
	return v, nil
}

func (v *Volume) open(o Options) (err error) {
	// Look before locking, because the lock is a file and a refused directory stays untouched.
	if _, err = v.disk.inspect(o); err != nil {
		return err
	}
	if v.lock, err = v.disk.lock(); err != nil {
		return err
	}
	stored, err := v.disk.establish(o)
	if err != nil {
		return err
	}
	v.identity, v.format, v.salt = stored.Identity, stored.Format, stored.Salt
	if err = v.disk.prepare(); err != nil {
		return err
	}
	v.store, err = v.openStore(false)
	return err
}

// Close waits for the calls in progress. Shards that are open stay readable.
func (v *Volume) Close() error {
	v.gate.Lock()
	defer v.gate.Unlock()
	if v.closed.Swap(true) {
		return nil
	}
	var err error
	if v.store != nil {
		err = v.store.Close()
		v.store = nil
	}
	return errors.Join(err, v.lock.Close())
}

// Check returns ErrWiped or ErrFailed if the volume can no longer be relied on. It writes to
// the disk only after another call has seen an error.
func (v *Volume) Check() error {
	if err := v.disk.checkPresent(); err != nil {
		return err
	}
	if !v.disk.suspect.Swap(false) {
		return nil
	}
	return v.disk.checkWorking()
}

// withStore runs use, and once more on a rebuilt catalog if it finds the catalog damaged.
func (v *Volume) withStore(use func(*store) error) error {
	err := v.tryStore(use)
	if !errors.Is(err, errCatalog) {
		return err
	}
	if err := v.rebuild(); err != nil {
		return err
	}
	return v.tryStore(use)
}

func (v *Volume) tryStore(use func(*store) error) error {
	v.gate.RLock()
	defer v.gate.RUnlock()
	switch {
	case v.closed.Load():
		return ErrClosed
	case v.store == nil:
		return errCatalog
	}
	return use(v.store)
}

// rebuild replaces a damaged catalog, unless another caller just has.
func (v *Volume) rebuild() error {
	v.gate.Lock()
	defer v.gate.Unlock()
	if v.closed.Load() || v.store != nil && !v.store.catalog.damaged.Load() {
		return nil
	}
	if err := v.disk.checkPresent(); err != nil {
		return err
	}
	// A damaged catalog still answers most reads, so keep it while a new one cannot be written.
	err := v.disk.probe()
	if err == nil {
		if v.store != nil {
			release(v.store)
		}
		v.store, err = v.openStore(true)
	}
	if err != nil {
		return fmt.Errorf("rebuild the catalog: %w", v.disk.writeError(err))
	}
	return nil
}
