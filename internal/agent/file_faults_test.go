package agent_test

import (
	"context"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// fileFaults makes one kind of call fail, or hang, on some files of a member.
type fileFaults struct {
	plain vfs.FS
	mu    sync.Mutex
	calls map[errorfs.Op]func() error
}

func (f *fileFaults) inject(op errorfs.Op) error {
	f.mu.Lock()
	fault := f.calls[errorfs.Op{Kind: op.Kind, Path: op.Path}]
	f.mu.Unlock()
	if fault == nil {
		return nil
	}
	return fault()
}

// quickRead is the call that starts each read of a shard. The disk's watch does not time it, so a
// hang there is left to the jobs however long the test takes.
const quickRead errorfs.OpKind = -1

type quickReadFS struct {
	vfs.FS
	faults *fileFaults
}

func (fs quickReadFS) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := fs.FS.Open(path, options...)
	if err != nil {
		return nil, err
	}
	return quickReadFile{file, func() { _ = fs.faults.inject(errorfs.Op{Kind: quickRead, Path: path}) }}, nil
}

type quickReadFile struct {
	vfs.File
	wait func()
}

func (f quickReadFile) Fd() uintptr {
	f.wait()
	return f.File.Fd()
}

// intercept returns what heals the file.
func (f *fileFaults) intercept(kind errorfs.OpKind, path string, fault func() error) (heal func()) {
	call := errorfs.Op{Kind: kind, Path: path}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.calls[call] = fault
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.calls, call)
	}
}

func (f *fileFaults) fail(kind errorfs.OpKind, path string, err error) (heal func()) {
	return f.intercept(kind, path, func() error { return err })
}

// hang parks the reads of a file, but for the first few, until it is healed.
func (f *fileFaults) hang(t *testing.T, path string, spared int64) (heal func()) {
	ctx, heal := context.WithCancel(t.Context())
	var reads atomic.Int64
	f.intercept(quickRead, path, func() error {
		if reads.Add(1) > spared {
			<-ctx.Done()
		}
		return nil
	})
	return heal
}

// blamelessFaults say nothing of a file. Each is named as a stall names it.
var blamelessFaults = map[string]func(t *testing.T, disk *fileFaults, path string) (heal func()){
	"too many open files": func(_ *testing.T, disk *fileFaults, path string) func() {
		return disk.fail(errorfs.OpOpen, path, syscall.EMFILE)
	},
	"hangs": func(t *testing.T, disk *fileFaults, path string) func() { return disk.hang(t, path, 0) },
}
