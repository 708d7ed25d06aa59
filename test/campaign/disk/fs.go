//go:build unix

package disk

import (
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	holdPoll = 20 * time.Millisecond
	// freeWhenFull is less than any volume's reserve.
	freeWhenFull = 24 << 20
)

// FromEnvironment returns the real file system under the Controls that Variable names.
func FromEnvironment() vfs.FS {
	controls, err := Share(os.Getenv(Variable))
	if err != nil {
		panic(err)
	}
	return faultyFS{vfs.Default, controls}
}

func (c *Controls) holdWhile(fault *atomic.Int64) {
	if fault.Load() > 0 {
		c.Held.Add(1)
	}
	for fault.Load() > 0 {
		time.Sleep(holdPoll)
	}
}

func (c *Controls) beforeCall() { c.holdWhile(&c.Hung) }

func (c *Controls) beforeSync() {
	c.beforeCall()
	c.holdWhile(&c.HungSyncs)
	if delay := c.SyncDelay.Load(); delay > 0 {
		c.Delayed.Add(1)
		time.Sleep(time.Duration(delay))
	}
}

func (c *Controls) beforeWrite(path string) error {
	c.beforeCall()
	if c.Exhausted.Load() == 0 {
		return nil
	}
	c.ToldFull.Add(1)
	return &fs.PathError{Op: "write", Path: path, Err: syscall.ENOSPC}
}

func (c *Controls) failRead(op, path string) error {
	c.FailedReads.Add(1)
	return &fs.PathError{Op: op, Path: path, Err: syscall.EIO}
}

type faultyFS struct {
	vfs.FS
	controls *Controls
}

func (f faultyFS) Unwrap() vfs.FS { return f.FS }

func (f faultyFS) open(path string, open func() (vfs.File, error)) (vfs.File, error) {
	f.controls.beforeCall()
	hash := hashOf(path)
	if f.controls.spoiledBytes(hash) == unopenable {
		return nil, f.controls.failRead("open", path)
	}
	file, err := open()
	if err != nil {
		return nil, err
	}
	isTable := filepath.Ext(path) == ".sst" && filepath.Base(filepath.Dir(path)) == "index"
	return &faultyFile{File: file, controls: f.controls, path: path, hash: hash, isIndexTable: isTable}, nil
}

func (f faultyFS) create(path string, create func() (vfs.File, error)) (vfs.File, error) {
	if err := f.controls.beforeWrite(path); err != nil {
		return nil, err
	}
	f.controls.forget(path)
	return f.open(path, create)
}

func (f faultyFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return f.create(name, func() (vfs.File, error) { return f.FS.Create(name, category) })
}

func (f faultyFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return f.create(name, func() (vfs.File, error) { return f.FS.ReuseForWrite(old, name, category) })
}

func (f faultyFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	return f.open(name, func() (vfs.File, error) { return f.FS.Open(name, options...) })
}

func (f faultyFS) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	return f.open(name, func() (vfs.File, error) { return f.FS.OpenReadWrite(name, category, options...) })
}

func (f faultyFS) OpenDir(name string) (vfs.File, error) {
	return f.open(name, func() (vfs.File, error) { return f.FS.OpenDir(name) })
}

func (f faultyFS) Remove(name string) error {
	f.controls.beforeCall()
	defer f.controls.forget(name)
	return f.FS.Remove(name)
}

func (f faultyFS) Rename(old, name string) error {
	f.controls.beforeCall()
	defer f.controls.forget(name)
	return f.FS.Rename(old, name)
}

func (f faultyFS) List(dir string) ([]string, error) {
	f.controls.beforeCall()
	return f.FS.List(dir)
}

func (f faultyFS) Stat(name string) (vfs.FileInfo, error) {
	f.controls.beforeCall()
	return f.FS.Stat(name)
}

func (f faultyFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	f.controls.beforeCall()
	usage, err := f.FS.GetDiskUsage(path)
	switch {
	case f.controls.Exhausted.Load() > 0:
		usage.AvailBytes = 0
	case f.controls.Full.Load() > 0:
		usage.AvailBytes = freeWhenFull
	default:
		return usage, err
	}
	f.controls.ToldFull.Add(1)
	usage.UsedBytes = usage.TotalBytes - usage.AvailBytes
	return usage, err
}
