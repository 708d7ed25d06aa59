package volume

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// crashEverywhere cuts the power before each write of a history, and returns the first broken promise.
func crashEverywhere(t *testing.T, wrap func(vfs.FS) vfs.FS, percents ...int) error {
	mem := vfs.NewCrashableMem()
	var h *history
	var mu sync.Mutex
	var broken error
	steps := 0
	cut := func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if broken != nil || op.Kind.ReadOrWrite() != errorfs.OpIsWrite {
			return nil
		}
		steps++
		for _, percent := range percents {
			// Pebble writes in the background, so hold the promises still while the disk is copied.
			var after *vfs.MemFS
			var promised promises
			h.update(func(now *promises) { after, promised = crash(mem, percent, uint64(steps)), now.clone() })
			if err := promised.keptAfterRestart(t, after); err != nil {
				broken = fmt.Errorf("crash at step %d (%s), keeping %d%%: %w", steps, op.Path, percent, err)
			}
		}
		return nil
	}
	h = newHistory(errorfs.Wrap(wrap(mem), errorfs.InjectorFunc(cut)))
	h.run()
	h.close()
	check(t, errors.Join(h.errs...))
	t.Logf("crashed at %d steps", steps)
	return broken
}

func TestPowerLossAtEveryStep(t *testing.T) {
	check(t, crashEverywhere(t, func(fs vfs.FS) vfs.FS { return fs }, 0, 50, 100))
}

// forgetfulFS ignores the syncs of the paths that match.
type forgetfulFS struct {
	vfs.FS
	match func(path string) bool
}

type forgetfulFile struct{ vfs.File }

func (forgetfulFile) Sync() error     { return nil }
func (forgetfulFile) SyncData() error { return nil }

func (fs forgetfulFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.FS.Create(path, category)
	if fs.match(path) {
		f = forgetfulFile{f}
	}
	return f, err
}

func (fs forgetfulFS) OpenDir(path string) (vfs.File, error) {
	f, err := fs.FS.OpenDir(path)
	if fs.match(path) {
		f = forgetfulFile{f}
	}
	return f, err
}

func TestEachSyncIsNeeded(t *testing.T) {
	for name, pattern := range map[string]string{
		"a pack": "/packs/", "the packs' directory": "/packs$", "a large shard": "/incoming/",
		"a group of large shards": "/large/", "the groups' directory": "/large$",
		"the identity": "/identity", "the volume's directory": "/member$", "its parent": "/data$",
	} {
		t.Run(name, func(t *testing.T) {
			match := func(path string) bool { return strings.Contains(path+"$", pattern) }
			if crashEverywhere(t, func(fs vfs.FS) vfs.FS { return forgetfulFS{fs, match} }, 0) == nil {
				t.Fatal("no loss was noticed with its syncs dropped")
			}
		})
	}
}

// failAt runs a history in which count operations fail, from the given step on. It reports
// whether the history got that far.
func failAt(t *testing.T, fault error, step, count int64) bool {
	mem := vfs.NewCrashableMem()
	var steps atomic.Int64
	var over atomic.Bool
	h := newHistory(errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if errors.Is(fault, syscall.ENOSPC) && (op.Kind.ReadOrWrite() != errorfs.OpIsWrite || op.Kind == errorfs.OpFileClose) {
			return nil
		}
		if n := steps.Add(1); n > step && n <= step+count && !over.Load() {
			return fault
		}
		return nil
	})))
	defer h.close()
	h.run()
	over.Store(true)
	for _, err := range h.errs {
		if errors.Is(fault, syscall.ENOSPC) && !errors.Is(err, ErrFull) {
			t.Errorf("step %d: a full disk gave %v", step, err)
		}
	}
	if h.volume == nil {
		h.reopen()
	}
	if h.volume == nil {
		t.Fatalf("step %d: the volume no longer opens: %v", step, h.errs)
	}
	promised := h.now
	err := errors.Join(promised.keptBy(h.volume), h.volume.Check(), put(h.volume, blob(99), content(99, 10)),
		promised.keptAfterRestart(t, crash(mem, 50, uint64(step))))
	if err != nil {
		t.Fatalf("step %d: %v\nafter %v", step, err, h.errs)
	}
	return steps.Load() > step
}

func TestErrorsAtEveryStep(t *testing.T) {
	for _, fault := range []error{syscall.EIO, syscall.ENOSPC} {
		for name, count := range map[string]int64{"once": 1, "from then on": 1 << 40} {
			t.Run(fault.Error()+" "+name, func(t *testing.T) {
				t.Parallel()
				step := int64(0)
				for failAt(t, fault, step, count) {
					step++
				}
				t.Logf("failed at %d steps", step)
			})
		}
	}
}

func TestFailedSyncIsNeverTrusted(t *testing.T) {
	mem := vfs.NewCrashableMem()
	var failed string
	var failing bool
	v := open(t, errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind != errorfs.OpFileSyncData || !strings.Contains(op.Path, packsDir) {
			return nil
		}
		if op.Path == failed {
			t.Error("a pack was synced again after its sync had failed")
		}
		if failing {
			failed = op.Path
			return syscall.EIO
		}
		return nil
	})))
	check(t, put(v, blob(1), content(1, 100)))
	failing = true
	if err := put(v, blob(2), content(2, 100)); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	failing = false
	check(t, put(v, blob(3), content(3, 100)))
	for _, v := range []*Volume{v, open(t, clone(mem))} {
		check(t, errors.Join(holds(v, blob(1), content(1, 100)), holds(v, blob(3), content(3, 100))))
		if has, _ := v.Has(blob(2)); has {
			t.Fatal("the shard whose sync failed is there")
		}
	}
}

func TestGarbageOfAFailedCommitNeverNamesALiveShard(t *testing.T) {
	for name, removeFails := range map[string]bool{"its serial is drawn again": false, "its file is replayed": true} {
		t.Run(name, func(t *testing.T) {
			mem := vfs.NewMem()
			var failing atomic.Bool
			v := open(t, errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
				fails := op.Kind == errorfs.OpOpenDir || op.Kind == errorfs.OpRemove && removeFails
				if fails && failing.Load() && strings.Contains(op.Path, largeDir+"/") {
					return syscall.EIO
				}
				return nil
			})))
			data := content(1, largeSize)
			check(t, put(v, blob(1), data))
			failing.Store(true)
			if err := put(v, blob(1), data); !errors.Is(err, syscall.EIO) {
				t.Fatalf("got %v", err)
			}
			check(t, v.Close())
			v = open(t, mem)
			check(t, errors.Join(put(v, blob(2), data), v.Compact(t.Context()), holds(v, blob(1), data), holds(v, blob(2), data), drain(t, v, mem)))
		})
	}
}
