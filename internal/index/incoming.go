package index

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	incomingFile = "incoming-state"
	// incomingTableBytes keeps later compactions small: each needs room for the tables it rewrites.
	incomingTableBytes = 4 << 20
)

// incomingTables are the files of a snapshot that is arriving. If they overflow the disk they are
// removed and the rest is only counted, which tells how much room the snapshot needs.
type incomingTables struct {
	options *pebble.Options
	dir     string
	// onDisk is the part of size that takes up room at present.
	onDisk *atomic.Int64

	paths      []string
	table      *sstable.Writer
	file       objstorage.Writable
	size       int64
	overflowed bool
}

func (t *incomingTables) add(key, value []byte) error {
	if t.table == nil {
		if err := t.startTable(); err != nil {
			return err
		}
	}
	if err := t.table.Set(key, value); err != nil || t.table.Raw().EstimatedSize() < incomingTableBytes {
		return err
	}
	return t.finishTable()
}

func (t *incomingTables) startTable() error {
	if !t.overflowed {
		path := t.options.FS.PathJoin(t.dir, fmt.Sprintf("%s-%d", incomingFile, len(t.paths)))
		file, err := t.options.FS.Create(path, incomingCategory)
		if err == nil {
			t.paths, t.file = append(t.paths, path), objstorageprovider.NewFileWritable(file)
		} else if err := t.absorb(err); err != nil {
			return err
		}
	}
	t.table = sstable.NewWriter(t, t.options.MakeWriterOptions(0, t.options.FormatMajorVersion.MaxTableFormat()))
	return nil
}

func (t *incomingTables) finishTable() error {
	table := t.table
	if t.table = nil; table == nil {
		return nil
	}
	return table.Close()
}

// absorb turns a lack of space into an overflow.
func (t *incomingTables) absorb(err error) error {
	if !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, syscall.EDQUOT) {
		return err
	}
	t.overflowed = true
	t.remove()
	return nil
}

// Write, Finish and Abort are the present table's objstorage.Writable.
func (t *incomingTables) Write(p []byte) error {
	if t.size += int64(len(p)); t.overflowed {
		return nil
	}
	t.onDisk.Store(t.size)
	return t.absorb(t.file.Write(p))
}

func (t *incomingTables) Finish() error {
	file := t.file
	if t.file = nil; file == nil {
		return nil
	}
	return t.absorb(file.Finish())
}

func (t *incomingTables) Abort() {
	if t.file != nil {
		t.file.Abort()
		t.file = nil
	}
}

func (t *incomingTables) remove() {
	t.Abort()
	removeIncoming(t.options.FS, t.dir)
	t.onDisk.Store(0)
}

// removeIncoming need not succeed: the files only take up room, and the next snapshot tries again.
func removeIncoming(fs vfs.FS, dir string) {
	names, _ := fs.List(dir)
	for _, name := range names {
		if strings.HasPrefix(name, incomingFile) {
			_ = fs.Remove(fs.PathJoin(dir, name))
		}
	}
}
