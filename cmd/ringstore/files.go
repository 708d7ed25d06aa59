package main

import (
	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/quickio"
)

// quickFS reads from the page cache without waking the scheduler. A large index misses its own cache often.
type quickFS struct{ vfs.FS }

func (fs quickFS) Unwrap() vfs.FS { return fs.FS }

func (fs quickFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := fs.FS.Open(name, options...)
	if err != nil {
		return nil, err
	}
	return quickFile{file}, nil
}

type quickFile struct{ vfs.File }

func (f quickFile) ReadAt(p []byte, offset int64) (int, error) {
	if fd := f.Fd(); fd != vfs.InvalidFd && quickio.ReadCached(fd, p, offset) {
		return len(p), nil
	}
	return f.File.ReadAt(p, offset)
}
