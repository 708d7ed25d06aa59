package index

import (
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/index/state"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// journalFS keeps a checksum of all that is written to the journals: the write-ahead log and the
// manifest. Their own checksums cannot tell rot in the last records from the end of a file that
// is growing, preallocated or recycled. Pebble begins both anew whenever it opens.
type journalFS struct {
	vfs.FS
	mu   sync.Mutex
	open map[*journal]struct{}
	// fresh keeps Pebble from writing over an old write-ahead log, whose end would stay readable.
	fresh atomic.Bool
}

func newJournalFS(fs vfs.FS) *journalFS { return &journalFS{FS: fs, open: map[*journal]struct{}{}} }

func (fs *journalFS) Unwrap() vfs.FS { return fs.FS }

func isWriteAheadLog(path string) bool { return strings.HasSuffix(path, ".log") }

func (fs *journalFS) follow(path string, file vfs.File, err error) (vfs.File, error) {
	if err != nil || !isWriteAheadLog(path) && !strings.HasPrefix(fs.PathBase(path), "MANIFEST-") {
		return file, err
	}
	j := &journal{File: file, fs: fs, path: path}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.open[j] = struct{}{}
	return j, nil
}

func (fs *journalFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(path, category)
	return fs.follow(path, file, err)
}

func (fs *journalFS) ReuseForWrite(old, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// A file that cannot be removed is reused, where a failure stops the index in good order.
	if fs.fresh.Load() && fs.Remove(old) == nil {
		return fs.Create(path, category)
	}
	file, err := fs.FS.ReuseForWrite(old, path, category)
	return fs.follow(path, file, err)
}

func (fs *journalFS) journals() []*journal {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return slices.Collect(maps.Keys(fs.open))
}

type journal struct {
	vfs.File
	fs   *journalFS
	path string
	// These change under fs.mu, and only in the file's one writer.
	length   int64
	checksum uint32
}

func (j *journal) Write(p []byte) (int, error) {
	// A write may change its buffer. Pebble does not go on after one that fails.
	checksum := crc32.Update(j.checksum, castagnoli, p)
	n, err := j.File.Write(p)
	if err == nil {
		j.fs.mu.Lock()
		defer j.fs.mu.Unlock()
		j.length, j.checksum = j.length+int64(n), checksum
	}
	return n, err
}

func (j *journal) Close() error {
	j.fs.mu.Lock()
	delete(j.fs.open, j)
	j.fs.mu.Unlock()
	return j.File.Close()
}

func (j *journal) isOpen() bool {
	j.fs.mu.Lock()
	defer j.fs.mu.Unlock()
	_, open := j.fs.open[j]
	return open
}

// verify reads the file back. Its answer is void unless the journal is still open afterwards.
func (j *journal) verify() error {
	j.fs.mu.Lock()
	length, checksum := j.length, j.checksum
	j.fs.mu.Unlock()
	file, err := j.fs.Open(j.path)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := crc32.New(castagnoli)
	read, err := io.Copy(sum, io.LimitReader(file, length))
	if err == nil && (read != length || sum.Sum32() != checksum) {
		return fmt.Errorf("%w: %s does not hold what was written to it", state.ErrDamaged, j.path)
	}
	return err
}
