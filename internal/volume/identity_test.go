package volume

import (
	"bytes"
	"errors"
	"maps"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestRefusalsTouchNothing(t *testing.T) {
	both := func(content []byte) func(*disk, *Options) error {
		return func(d *disk, _ *Options) error {
			return errors.Join(d.writeFile(identityFiles[0], content), d.writeFile(identityFiles[1], content))
		}
	}
	for cause, arrange := range map[string]func(*disk, *Options) error{
		"another ring":      func(_ *disk, o *Options) error { o.Ring = "other"; return nil },
		"ordinal 2, not 3":  func(_ *disk, o *Options) error { o.Ordinal = 3; return nil },
		"format version 99": both(seal([]byte(`{"format":99,"ring":{"id":1}}`))),
		"are damaged":       both([]byte("nonsense")),
		"locked":            func(d *disk, _ *Options) error { _, err := d.lock(); return err },
		"shards but no identity": func(d *disk, _ *Options) error {
			return errors.Join(d.remove(identityFiles[0]), d.remove(identityFiles[1]))
		},
		`foreign files, such as "photo"`: func(d *disk, _ *Options) error {
			return errors.Join(d.fs.RemoveAll(testDir), d.fs.MkdirAll(testDir, 0o750), d.writeFile("photo", []byte("x")))
		},
	} {
		t.Run(cause, func(t *testing.T) {
			fs := populated(t)
			o := testOptions(fs)
			check(t, arrange(&disk{fs: fs, dir: testDir}, &o))
			before := files(t, clone(fs), testDir)
			if _, err := Open(o); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v", err)
			}
			if !maps.EqualFunc(before, files(t, fs, testDir), bytes.Equal) {
				t.Error("the directory was changed")
			}
		})
	}
}

func TestRealDirectoryIsLockedAndItsWipeIsNoticed(t *testing.T) {
	o := testOptions(nil)
	o.Dir = t.TempDir()
	for _, name := range []string{"lost+found", "index", "index.damaged", "scrub"} {
		check(t, vfs.Default.MkdirAll(o.Dir+"/"+name, 0o750))
	}
	v := openWith(t, o)
	if _, err := Open(o); !errors.Is(err, ErrRefused) {
		t.Fatalf("a second Open gave %v", err)
	}
	check(t, errors.Join(put(v, blob(1), content(1, 100)), v.Check(), vfs.Default.RemoveAll(o.Dir)))
	for _, err := range []error{v.Check(), v.SetIdentity(v.Identity())} {
		if !errors.Is(err, ErrWiped) {
			t.Fatalf("got %v", err)
		}
	}
	if put(v, blob(2), content(2, largeSize)) == nil {
		t.Fatal("a wiped volume took a large shard")
	}
	release(v)
	if fresh := openWith(t, o).Identity(); fresh.UUID == v.Identity().UUID || fresh.Joined {
		t.Fatalf("the wiped volume came back as %+v", fresh)
	}
}

func TestIdentityIsMended(t *testing.T) {
	for name, harm := range map[string]func(first, second []byte){
		"one copy is zeroed":         func(first, _ []byte) { clear(first) },
		"the same bit flips in both": func(first, second []byte) { first[30] ^= 4; second[30] ^= 4 },
		"bytes are garbled in both":  func(first, second []byte) { first[3], first[50], second[9], second[70] = 0, 0, 0xff, 0xff },
	} {
		t.Run(name, func(t *testing.T) {
			fs := vfs.NewCrashableMem()
			v := open(t, fs)
			want := Identity{Ring: "ring", Ordinal: 2, UUID: "u", Joined: true, Retired: true, Session: 1<<64 - 1}
			check(t, errors.Join(v.SetIdentity(want), v.Close()))
			sound, all := files(t, clone(fs), testDir), files(t, fs, testDir)
			first, second := v.disk.path(identityFiles[0]), v.disk.path(identityFiles[1])
			harm(all[first], all[second])
			if got := open(t, fs).Identity(); got != want {
				t.Fatalf("got %+v", got)
			}
			if all = files(t, clone(fs), testDir); !bytes.Equal(all[first], sound[first]) || !bytes.Equal(all[second], sound[first]) {
				t.Fatal("the copies were not rewritten")
			}
		})
	}
}

func TestCheckProbesOnlyAfterAnError(t *testing.T) {
	var failing atomic.Bool
	v := open(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if failing.Load() && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			return syscall.EIO
		}
		return nil
	})))
	failing.Store(true)
	check(t, v.Check())
	if err := put(v, blob(1), content(1, 100)); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	for range 2 {
		if err := v.Check(); !errors.Is(err, ErrFailed) {
			t.Fatalf("got %v", err)
		}
	}
	failing.Store(false)
	check(t, v.Check())
}
