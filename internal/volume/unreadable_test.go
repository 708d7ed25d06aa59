package volume

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/object"
)

// faultyFS fails some kinds of operation on the paths that start alike.
type faultyFS struct {
	vfs.FS
	inject atomic.Pointer[errorfs.InjectorFunc]
}

func newFaultyFS(inner vfs.FS) *faultyFS {
	fs := &faultyFS{}
	fs.heal()
	fs.FS = errorfs.Wrap(inner, errorfs.InjectorFunc(func(op errorfs.Op) error { return (*fs.inject.Load())(op) }))
	return fs
}

func (fs *faultyFS) fail(prefix string, fault error, kinds ...errorfs.OpKind) {
	fs.inject.Store(new(errorfs.InjectorFunc(func(op errorfs.Op) error {
		if strings.HasPrefix(op.Path, prefix) && slices.Contains(kinds, op.Kind) {
			return fault
		}
		return nil
	})))
}

func (fs *faultyFS) heal() { fs.fail("", nil) }

var readSteps = map[string]errorfs.OpKind{"open": errorfs.OpOpen, "read": errorfs.OpFileReadAt}

func TestAnUnreadableShardIsCorruptAndIsMendedElsewhere(t *testing.T) {
	for step, kind := range readSteps {
		for fault, damage := range map[error]bool{syscall.EIO: true, syscall.EACCES: true, syscall.EISDIR: true, syscall.EMFILE: false, syscall.ENOMEM: false} {
			for _, size := range []int{100, largeSize} {
				t.Run(fmt.Sprint(step, " ", fault, " ", size), func(t *testing.T) {
					fs := newFaultyFS(vfs.NewMem())
					v := open(t, fs)
					check(t, put(v, blob(1), content(1, size)))
					_, path := where(t, v, 1)
					fs.fail(path, fault, kind, errorfs.OpStat)
					if _, err := get(v, blob(1)); err == nil || errors.Is(err, ErrCorrupt) != damage {
						t.Fatalf("got %v", err)
					}
					if !damage {
						return
					}
					if has, err := v.Has(blob(1)); !has || err != nil {
						t.Fatalf("has: %v, %v", has, err)
					}
					check(t, errors.Join(put(v, blob(1), content(1, size)), holds(v, blob(1), content(1, size)), v.Check()))
				})
			}
		}
	}
}

func TestAPackThatGoesAwayHasNoShards(t *testing.T) {
	fs := populated(t)
	v := open(t, fs)
	check(t, fs.Remove(testDir+"/"+packName(1)))
	if has, err := v.Has(blob(0)); has || err != nil {
		t.Fatalf("has: %v, %v", has, err)
	}
}

func TestOneFailedReadFindsAllThatThePackHasLost(t *testing.T) {
	fs := newFaultyFS(populated(t))
	v := open(t, fs)
	fs.fail(testDir+"/"+packName(1), syscall.EIO, errorfs.OpOpen)
	if _, err := get(v, blob(1)); !errors.Is(err, ErrCorrupt) {
		t.Fatalf("got %v", err)
	}
	for _, want := range [][]object.BlobID{{blob(0), blob(1), blob(2)}, nil} {
		if ids, err := v.Unreadable(t.Context(), func() {}); err != nil || !slices.Equal(ids, want) {
			t.Fatalf("got %v, want %v: %v", ids, want, err)
		}
	}
}

// twoWastefulPacks has blob 0 in the pack that is compacted first, and blob 1 in the next.
func twoWastefulPacks(t *testing.T, fs vfs.FS) *Volume {
	for n := range 2 {
		v := open(t, fs)
		check(t, errors.Join(put(v, blob(n), content(n, 100+2*n)), put(v, blob(9), content(9, 2*minDead)), v.Delete(blob(9)), v.Close()))
	}
	return open(t, fs)
}

func TestCompactionGoesPastAPackThatFails(t *testing.T) {
	for step, kind := range map[string]errorfs.OpKind{"open": errorfs.OpOpen, "read": errorfs.OpFileReadAt, "remove": errorfs.OpRemove} {
		t.Run(step, func(t *testing.T) {
			mem := vfs.NewMem()
			fs := newFaultyFS(mem)
			v := twoWastefulPacks(t, fs)
			_, first := where(t, v, 0)
			_, second := where(t, v, 1)
			fs.fail(first, syscall.EIO, kind)
			err := v.Compact(t.Context())
			if left := files(t, mem, testDir); left[first] == nil || left[second] != nil {
				t.Fatalf("the failing pack has %d bytes, and the one behind it %d: %v", len(left[first]), len(left[second]), err)
			}
			unreadable, surveyErr := v.Unreadable(t.Context(), func() {})
			if named := slices.Equal(unreadable, []object.BlobID{blob(0)}); surveyErr != nil || named == (kind == errorfs.OpRemove) {
				t.Fatalf("unreadable: %v, %v", unreadable, surveyErr)
			}
			fs.heal()
			check(t, errors.Join(holds(v, blob(0), content(0, 100)), holds(v, blob(1), content(1, 102)), drain(t, v, mem)))
		})
	}
}

func TestAPackThatHangsHoldsUpNoOther(t *testing.T) {
	mem := vfs.NewMem()
	fs := newFaultyFS(mem)
	v := twoWastefulPacks(t, fs)
	_, first := where(t, v, 0)
	_, second := where(t, v, 1)
	hanging, resume, ended := make(chan struct{}), make(chan struct{}), make(chan error)
	fs.inject.Store(new(errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Path == first && op.Kind == errorfs.OpOpen {
			close(hanging)
			<-resume
		}
		return nil
	})))
	go func() { ended <- v.Compact(t.Context()) }()
	<-hanging
	err := v.Compact(t.Context())
	left := files(t, mem, testDir)
	fs.heal()
	close(resume)
	check(t, errors.Join(err, <-ended))
	if left[first] == nil || left[second] != nil {
		t.Fatalf("the hung pack had %d bytes, and the one behind it %d", len(left[first]), len(left[second]))
	}
	check(t, errors.Join(holds(v, blob(0), content(0, 100)), holds(v, blob(1), content(1, 102)), drain(t, v, mem)))
}

func TestFilesThatCannotBeRemovedHideNoGarbage(t *testing.T) {
	mem := vfs.NewMem()
	fs := newFaultyFS(mem)
	v := open(t, fs)
	// A whole batch of garbage lies in a directory that fails, and one more file behind it.
	check(t, mem.MkdirAll(v.disk.path(groupName(0)), 0o750))
	e := v.store.newEdit()
	for serial := range uint64(garbageBatch) {
		check(t, errors.Join(v.disk.writeFile(largeName(serial), nil), e.retire(record{serial: serial})))
	}
	check(t, errors.Join(e.apply(v.store.reached), e.Close()))
	v.store.leaveGroup(0)
	check(t, put(v, blob(1), content(1, largeSize)))
	fs.fail(testDir, syscall.EIO, errorfs.OpRemove)
	check(t, v.Delete(blob(1)))
	fs.fail(testDir+"/"+groupName(0), syscall.EIO, errorfs.OpRemove)
	for range 2 {
		if err := v.Compact(t.Context()); !errors.Is(err, syscall.EIO) || shardFileBytes(t, mem) != 0 {
			t.Fatalf("%d bytes are left after %v", shardFileBytes(t, mem), err)
		}
	}
	fs.heal()
	check(t, v.Compact(t.Context()))
}

func TestLargeShardsLeaveADirectoryThatFails(t *testing.T) {
	fs := newFaultyFS(vfs.NewMem())
	v := open(t, fs)
	fs.fail(testDir+"/"+groupName(0), syscall.EIO, errorfs.OpOpenDir)
	if err := put(v, blob(1), content(1, largeSize)); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	check(t, errors.Join(put(v, blob(1), content(1, largeSize)), v.Close()))
	check(t, holds(open(t, fs), blob(1), content(1, largeSize)))
}

func TestAStartGoesPastAnUnfinishedFileThatStays(t *testing.T) {
	fs := newFaultyFS(populated(t))
	fs.fail(testDir+"/"+incomingDir, syscall.EIO, errorfs.OpRemoveAll)
	if lost := harmed(t, open(t, fs)); lost != nil {
		t.Fatalf("harmed: %v", lost)
	}
}

func TestARebuildKeepsWhatItCannotRead(t *testing.T) {
	sound := populated(t)
	_, large := where(t, open(t, clone(sound)), 3)
	pack, group := testDir+"/"+packName(1), testDir+"/"+groupName(0)
	for name, c := range map[string]struct {
		path string
		kind errorfs.OpKind
		lost []int
	}{
		"a pack will not open":         {pack, errorfs.OpOpen, []int{0, 1, 2}},
		"a pack cannot be read":        {pack, errorfs.OpFileReadAt, []int{0, 1, 2}},
		"a large shard will not open":  {large, errorfs.OpOpen, []int{3}},
		"a large shard cannot be read": {large, errorfs.OpFileReadAt, []int{3}},
		"a directory cannot be listed": {group, errorfs.OpList, []int{3}},
	} {
		t.Run(name, func(t *testing.T) {
			mem := clone(sound)
			check(t, mem.RemoveAll(testDir+"/"+catalogDir))
			fs := newFaultyFS(mem)
			fs.fail(c.path, syscall.EMFILE, c.kind)
			if _, err := Open(testOptions(fs)); !errors.Is(err, syscall.EMFILE) {
				t.Fatalf("a start without descriptors gave %v", err)
			}
			fs.fail(c.path, syscall.EIO, c.kind)
			v := open(t, fs)
			check(t, errors.Join(v.ReleaseUnread(v.Generation()-1), v.Compact(t.Context())))
			if lost := harmed(t, v); !slices.Equal(lost, c.lost) {
				t.Fatalf("harmed: %v", lost)
			}
			if lost := harmed(t, open(t, clone(mem))); lost != nil {
				t.Fatalf("once the file can be read again, a start still lacks %v", lost)
			}

			mend(t, v, c.lost)
			check(t, errors.Join(v.ReleaseUnread(v.Generation()), v.Compact(t.Context())))
			left := files(t, mem, testDir)
			_, marked := left[testDir+"/"+damagedMarker]
			if lost := harmed(t, v); lost != nil || marked || left[c.path] != nil {
				t.Fatalf("harmed: %v; marked: %v; the file has %d bytes", lost, marked, len(left[c.path]))
			}
		})
	}
}
