package diskwatch

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// intercepted is a watched file system in memory that runs before ahead of each call.
func intercepted(w *Watch, before func(errorfs.Op)) vfs.FS {
	return w.Wrap(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		before(op)
		return nil
	})))
}

// advance moves the clock as Run would have.
func (w *Watch) advance(by time.Duration) {
	w.clock.last.Store(&winding{time.Now(), w.clock.now() + by})
}

func TestEveryCallIsSeenInFlight(t *testing.T) {
	var w Watch
	var seen Reading
	fs := intercepted(&w, func(errorfs.Op) {
		w.advance(time.Minute)
		seen = w.read()
	})
	file, buffer := must(fs.Create("file", vfs.WriteCategoryUnspecified)), make([]byte, 1)
	must(fs.Create("spare", vfs.WriteCategoryUnspecified))
	for name, call := range map[string]func(){
		"Create":        func() { _, _ = fs.Create("other", vfs.WriteCategoryUnspecified) },
		"Open":          func() { _, _ = fs.Open("other") },
		"OpenReadWrite": func() { _, _ = fs.OpenReadWrite("other", vfs.WriteCategoryUnspecified) },
		"OpenDir":       func() { _, _ = fs.OpenDir("other") },
		"ReuseForWrite": func() { _, _ = fs.ReuseForWrite("none", "other", vfs.WriteCategoryUnspecified) },
		"Link":          func() { _ = fs.Link("none", "other") },
		"Rename":        func() { _ = fs.Rename("none", "other") },
		"Remove":        func() { _ = fs.Remove("spare") },
		"RemoveAll":     func() { _ = fs.RemoveAll("none") },
		"MkdirAll":      func() { _ = fs.MkdirAll("dir", 0o700) },
		"Lock":          func() { _, _ = fs.Lock("lock") },
		"List":          func() { _, _ = fs.List("dir") },
		"Stat":          func() { _, _ = fs.Stat("file") },
		"GetDiskUsage":  func() { _, _ = fs.GetDiskUsage("dir") },
		"Read":          func() { _, _ = file.Read(buffer) },
		"ReadAt":        func() { _, _ = file.ReadAt(buffer, 0) },
		"Write":         func() { _, _ = file.Write(buffer) },
		"WriteAt":       func() { _, _ = file.WriteAt(buffer, 0) },
		"Preallocate":   func() { _ = file.Preallocate(0, 1) },
		"File.Stat":     func() { _, _ = file.Stat() },
		"Sync":          func() { _ = file.Sync() },
		"SyncData":      func() { _ = file.SyncData() },
		"SyncTo":        func() { _, _ = file.SyncTo(1) },
	} {
		seen = Reading{}
		if call(); seen.Waiting < time.Minute || seen.Oldest.Verb == "" || seen.Oldest.Path == "" {
			t.Errorf("during %s, the reading is %+v", name, seen)
		}
		if after := w.read(); after.Waiting != 0 || after.Backlog != 0 {
			t.Errorf("after %s, the reading is %+v", name, after)
		}
	}
}

func TestOnlySmallSyncsGiveTheLatency(t *testing.T) {
	var w Watch
	var backlog int64
	fs := intercepted(&w, func(op errorfs.Op) {
		if op.Kind == errorfs.OpFileSyncData {
			w.advance(time.Second)
			backlog = w.read().Backlog
		}
	})
	file := must(fs.Create("file", vfs.WriteCategoryUnspecified))
	for size, counts := range map[int64]bool{0: false, 100: true, smallSync + 1: false} {
		must(file.Write(make([]byte, size)))
		if err := file.SyncData(); err != nil {
			t.Fatal(err)
		}
		if reading := w.read(); reading.Written != size || backlog != size || (reading.Latency >= time.Second) != counts {
			t.Errorf("a sync of %d bytes had a backlog of %d, and gave %+v", size, backlog, reading)
		}
	}
}

// The clock is not wound while the process is stopped, and the sync may end before it next is.
func TestAPauseOfTheProcessIsNotChargedToTheDisk(t *testing.T) {
	var w Watch
	w.clock.wind()
	var during Reading
	fs := intercepted(&w, func(op errorfs.Op) {
		if op.Kind == errorfs.OpFileSyncData {
			last := w.clock.last.Load()
			w.clock.last.Store(&winding{last.at.Add(-time.Hour), last.shown})
			during = w.read()
		}
	})
	probe(fs, "probe")
	if after := w.read(); during.Waiting > step || after.Latency == 0 || after.Latency > step {
		t.Errorf("the readings are %+v, and then %+v", during, after)
	}
	if w.clock.wind(); w.clock.now() > 2*step {
		t.Errorf("the clock shows %v", w.clock.now())
	}
}

func TestAnIdleDiskIsProbedAndLeftClean(t *testing.T) {
	var w Watch
	dir, fs := t.TempDir(), w.Wrap(vfs.Default)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var measured atomic.Bool
	var running sync.WaitGroup
	running.Go(func() { w.Probe(ctx, fs, filepath.Join(dir, "probe"), func() bool { return true }) })
	w.Run(ctx, func(reading Reading) {
		if reading.Latency > 0 {
			measured.Store(true)
			stop()
		}
	})
	running.Wait()
	if left := must(fs.List(dir)); !measured.Load() || len(left) > 0 {
		t.Errorf("measured: %t; left behind: %q", measured.Load(), left)
	}
}

func TestFilesKeepTheirDescriptorsAndErrors(t *testing.T) {
	var w Watch
	dir, fs := t.TempDir(), w.Wrap(vfs.Default)
	file := must(fs.Create(filepath.Join(dir, "file"), vfs.WriteCategoryUnspecified))
	defer file.Close()
	if file.Fd() == vfs.InvalidFd || vfs.Root(fs) != vfs.Default {
		t.Error("the real file system is hidden")
	}
	failing := w.Wrap(errorfs.Wrap(vfs.Default, errorfs.ErrInjected))
	if file, err := failing.Open(dir); file != nil || !errors.Is(err, errorfs.ErrInjected) {
		t.Errorf("a failed open gave %v, %v", file, err)
	}
}

func BenchmarkAWatchedCall(b *testing.B) {
	var w Watch
	w.clock.wind()
	for b.Loop() {
		w.end(w.begin("reading", "file", 1))
	}
}
