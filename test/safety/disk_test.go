package safety

import (
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent"
)

// step is one change that a member makes to its file system.
type step struct {
	member   int
	op, path string
}

func (s step) String() string { return s.op + " " + strings.TrimPrefix(s.path, volumeDir+"/") }
func (s step) syncs() bool    { return s.op == "sync" }
func (s step) takesSpace() bool {
	return s.op != "remove" && s.op != "rename"
}

func (s step) within(dirs ...string) bool {
	for _, dir := range dirs {
		if strings.HasPrefix(s.path+"/", volumeDir+"/"+dir+"/") {
			return true
		}
	}
	return false
}

// interceptor decides what becomes of a step; do carries it out. No other step runs meanwhile,
// on any disk of the rack.
type interceptor func(s step, do func() error) error

// rack is the disks of one ring, on one power supply.
type rack struct {
	mu        sync.Mutex
	intercept interceptor
}

func (r *rack) set(intercept interceptor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intercept = intercept
}

// disk shows its rack every step.
type disk struct {
	*vfs.MemFS
	rack   *rack
	member int
	// unplugged is set once the member has moved on to a copy. The rack's lock guards it.
	unplugged bool
}

// afterCrash returns what was synced, and about the given share of the rest. The caller holds
// the rack's lock, or knows that the member has stopped.
func afterCrash(fs *vfs.MemFS, percent int) *vfs.MemFS {
	return fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: rand.New(rand.NewPCG(rand.Uint64(), 0))})
}

// someShare favours keeping nothing, which is what shows a missing sync.
func someShare() int { return []int{0, 0, 30, 70}[rand.IntN(4)] }

func (d *disk) step(op, path string, do func() error) error {
	d.rack.mu.Lock()
	defer d.rack.mu.Unlock()
	// The agent times an idle disk with a file that is no step of any scenario.
	if d.rack.intercept == nil || d.unplugged || path == volumeDir+"/"+agent.ProbeFile {
		return do()
	}
	return d.rack.intercept(step{d.member, op, path}, do)
}

func pathError(s step, cause error) error { return &os.PathError{Op: s.op, Path: s.path, Err: cause} }

func (d *disk) wrap(path string, file vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return &diskFile{file, d, path}, nil
}

func (d *disk) creating(path string, create func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	err := d.step("create", path, func() (err error) {
		file, err = create()
		return err
	})
	return d.wrap(path, file, err)
}

func (d *disk) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return d.creating(path, func() (vfs.File, error) { return d.MemFS.Create(path, category) })
}

func (d *disk) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	return d.creating(path, func() (vfs.File, error) { return d.MemFS.OpenReadWrite(path, category, options...) })
}

func (d *disk) ReuseForWrite(old, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return d.creating(path, func() (vfs.File, error) { return d.MemFS.ReuseForWrite(old, path, category) })
}

func (d *disk) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := d.MemFS.Open(path, options...)
	return d.wrap(path, file, err)
}

func (d *disk) OpenDir(path string) (vfs.File, error) {
	file, err := d.MemFS.OpenDir(path)
	return d.wrap(path, file, err)
}

func (d *disk) Link(old, path string) error {
	return d.step("link", path, func() error { return d.MemFS.Link(old, path) })
}

func (d *disk) Rename(old, path string) error {
	return d.step("rename", path, func() error { return d.MemFS.Rename(old, path) })
}

func (d *disk) Remove(path string) error {
	return d.step("remove", path, func() error { return d.MemFS.Remove(path) })
}

func (d *disk) RemoveAll(path string) error {
	return d.step("remove", path, func() error { return d.MemFS.RemoveAll(path) })
}

func (d *disk) MkdirAll(path string, mode os.FileMode) error {
	return d.step("mkdir", path, func() error { return d.MemFS.MkdirAll(path, mode) })
}

// Lock is no step, but MemFS can deadlock if it is copied in the middle of one.
func (d *disk) Lock(path string) (io.Closer, error) {
	d.rack.mu.Lock()
	defer d.rack.mu.Unlock()
	return d.MemFS.Lock(path)
}

type diskFile struct {
	vfs.File
	disk *disk
	path string
}

func (f *diskFile) Write(p []byte) (n int, err error) {
	err = f.disk.step("write", f.path, func() (err error) {
		n, err = f.File.Write(p)
		return err
	})
	return n, err
}

func (f *diskFile) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.disk.step("write", f.path, func() (err error) {
		n, err = f.File.WriteAt(p, offset)
		return err
	})
	return n, err
}

func (f *diskFile) Sync() error     { return f.disk.step("sync", f.path, f.File.Sync) }
func (f *diskFile) SyncData() error { return f.disk.step("sync", f.path, f.File.SyncData) }
