package diskwatch

import (
	"io"
	"os"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// wholeTree stands for the unknown size of a directory that is being removed.
const wholeTree = 1 << 30

// Wrap returns a file system whose calls the watch measures. Its files keep their descriptors.
func (w *Watch) Wrap(fs vfs.FS) vfs.FS { return watchedFS{fs, w} }

type watchedFS struct {
	vfs.FS
	watch *Watch
}

func (fs watchedFS) Unwrap() vfs.FS { return fs.FS }

func (fs watchedFS) open(verb, path string, open func() (vfs.File, error)) (vfs.File, error) {
	defer fs.watch.end(fs.watch.begin(verb, path, 0))
	file, err := open()
	if err != nil {
		return nil, err
	}
	return &watchedFile{File: file, watch: fs.watch, path: path}, nil
}

func (fs watchedFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open("creating", path, func() (vfs.File, error) { return fs.FS.Create(path, category) })
}

func (fs watchedFS) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.open("opening", path, func() (vfs.File, error) { return fs.FS.Open(path, options...) })
}

func (fs watchedFS) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.open("opening", path, func() (vfs.File, error) { return fs.FS.OpenReadWrite(path, category, options...) })
}

func (fs watchedFS) OpenDir(path string) (vfs.File, error) {
	return fs.open("opening", path, func() (vfs.File, error) { return fs.FS.OpenDir(path) })
}

func (fs watchedFS) ReuseForWrite(old, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open("reusing", path, func() (vfs.File, error) { return fs.FS.ReuseForWrite(old, path, category) })
}

func (fs watchedFS) Link(old, path string) error {
	defer fs.watch.end(fs.watch.begin("linking", path, 0))
	return fs.FS.Link(old, path)
}

func (fs watchedFS) Rename(path, to string) error {
	defer fs.watch.end(fs.watch.begin("renaming", path, 0))
	return fs.FS.Rename(path, to)
}

func (fs watchedFS) Remove(path string) error {
	defer fs.watch.end(fs.watch.begin("removing", path, 0))
	return fs.FS.Remove(path)
}

func (fs watchedFS) RemoveAll(path string) error {
	defer fs.watch.end(fs.watch.begin("removing", path, wholeTree))
	return fs.FS.RemoveAll(path)
}

func (fs watchedFS) MkdirAll(path string, mode os.FileMode) error {
	defer fs.watch.end(fs.watch.begin("creating", path, 0))
	return fs.FS.MkdirAll(path, mode)
}

func (fs watchedFS) Lock(path string) (io.Closer, error) {
	defer fs.watch.end(fs.watch.begin("locking", path, 0))
	return fs.FS.Lock(path)
}

func (fs watchedFS) List(path string) ([]string, error) {
	defer fs.watch.end(fs.watch.begin("listing", path, 0))
	return fs.FS.List(path)
}

func (fs watchedFS) Stat(path string) (vfs.FileInfo, error) {
	defer fs.watch.end(fs.watch.begin("looking up", path, 0))
	return fs.FS.Stat(path)
}

func (fs watchedFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	defer fs.watch.end(fs.watch.begin("measuring", path, 0))
	return fs.FS.GetDiskUsage(path)
}

type watchedFile struct {
	vfs.File
	watch *Watch
	path  string
	// dirty counts the bytes written since the last sync began.
	dirty atomic.Int64
}

func (f *watchedFile) Read(p []byte) (int, error) {
	defer f.watch.end(f.watch.begin("reading", f.path, int64(len(p))))
	return f.File.Read(p)
}

func (f *watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	defer f.watch.end(f.watch.begin("reading", f.path, int64(len(p))))
	return f.File.ReadAt(p, offset)
}

func (f *watchedFile) Write(p []byte) (int, error) {
	defer f.watch.end(f.watch.begin("writing", f.path, int64(len(p))))
	defer f.dirty.Add(int64(len(p)))
	return f.File.Write(p)
}

func (f *watchedFile) WriteAt(p []byte, offset int64) (int, error) {
	defer f.watch.end(f.watch.begin("writing", f.path, int64(len(p))))
	defer f.dirty.Add(int64(len(p)))
	return f.File.WriteAt(p, offset)
}

func (f *watchedFile) Preallocate(offset, length int64) error {
	defer f.watch.end(f.watch.begin("extending", f.path, 0))
	return f.File.Preallocate(offset, length)
}

func (f *watchedFile) Prefetch(offset, length int64) error {
	defer f.watch.end(f.watch.begin("reading", f.path, length))
	return f.File.Prefetch(offset, length)
}

func (f *watchedFile) Stat() (vfs.FileInfo, error) {
	defer f.watch.end(f.watch.begin("looking up", f.path, 0))
	return f.File.Stat()
}

func (f *watchedFile) Close() error {
	defer f.watch.end(f.watch.begin("closing", f.path, f.dirty.Load()))
	return f.File.Close()
}

func (f *watchedFile) SyncTo(length int64) (fullSync bool, err error) {
	defer f.watch.end(f.watch.begin("syncing", f.path, f.dirty.Load()))
	return f.File.SyncTo(length)
}

func (f *watchedFile) Sync() error     { return f.sync(f.File.Sync) }
func (f *watchedFile) SyncData() error { return f.sync(f.File.SyncData) }

func (f *watchedFile) sync(sync func() error) error {
	slot := f.watch.begin("syncing", f.path, f.dirty.Swap(0))
	defer f.watch.end(slot)
	err := sync()
	if err == nil {
		f.watch.noteSync(slot)
	}
	return err
}
