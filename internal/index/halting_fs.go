package index

import (
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// haltingFS fails the index when its write-ahead log or a directory cannot be written. Pebble
// would panic, and the member could not say what is wrong with its volume.
type haltingFS struct {
	vfs.FS
	fault *fault
}

func (fs haltingFS) Unwrap() vfs.FS { return fs.FS }

func (fs haltingFS) must(err error) {
	if err != nil {
		fs.fault.park(fmt.Errorf("index database: %w", err))
	}
}

func (fs haltingFS) guardLog(name string, file vfs.File, err error) (vfs.File, error) {
	if !isWriteAheadLog(name) {
		return file, err
	}
	fs.must(err)
	return haltingFile{file, fs}, nil
}

func (fs haltingFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(name, category)
	return fs.guardLog(name, file, err)
}

func (fs haltingFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.ReuseForWrite(old, name, category)
	return fs.guardLog(name, file, err)
}

func (fs haltingFS) OpenDir(name string) (vfs.File, error) {
	dir, err := fs.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return haltingFile{dir, fs}, nil
}

type haltingFile struct {
	vfs.File
	fs haltingFS
}

func (f haltingFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.fs.must(err)
	return n, nil
}

func (f haltingFile) Sync() error {
	f.fs.must(f.File.Sync())
	return nil
}

func (f haltingFile) SyncData() error {
	f.fs.must(f.File.SyncData())
	return nil
}
