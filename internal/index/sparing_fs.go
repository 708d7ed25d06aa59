package index

import (
	"fmt"
	"math"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	incomingCategory   vfs.DiskWriteCategory = "incoming-state"
	compactionCategory vfs.DiskWriteCategory = "pebble-compaction"
	// measureBytes is how much a file may grow between two looks at the disk.
	measureBytes = 256 << 10
	// unlimited stands for the room in a file system that does not tell it.
	unlimited = math.MaxInt64 / 4
)

// freeSpace returns the bytes available, and the last of them, which are kept for the write-ahead
// log and for flushes.
func freeSpace(fs vfs.FS, dir string) (available, kept int64) {
	usage, err := fs.GetDiskUsage(dir)
	if err != nil || usage.TotalBytes == 0 {
		return unlimited, 0
	}
	return int64(min(usage.AvailBytes, unlimited)), int64(min(usage.TotalBytes/8, 16<<20))
}

// sparingFS has snapshots and compactions run out of space before the disk does. They can be tried
// again, whereas a write-ahead log that cannot be written stops the member.
type sparingFS struct{ vfs.FS }

func (fs sparingFS) Unwrap() vfs.FS { return fs.FS }

func (fs sparingFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(path, category)
	if err != nil || category != incomingCategory && category != compactionCategory {
		return file, err
	}
	return &sparingFile{File: file, fs: fs.FS, dir: fs.PathDir(path), compaction: category == compactionCategory}, nil
}

type sparingFile struct {
	vfs.File
	fs         vfs.FS
	dir        string
	compaction bool
	unmeasured int64
}

func (f *sparingFile) Write(p []byte) (int, error) {
	if f.unmeasured += int64(len(p)); f.unmeasured >= measureBytes {
		f.unmeasured = 0
		available, kept := freeSpace(f.fs, f.dir)
		if f.compaction {
			kept /= 2 // It gives the room back, and often more.
		}
		if available-int64(len(p)) < kept {
			return 0, fmt.Errorf("the last %d bytes are kept for the index's log: %w", kept, syscall.ENOSPC)
		}
	}
	return f.File.Write(p)
}
