package diskwatch

import (
	"context"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/pace"
)

const (
	// Interval is the time between two readings.
	Interval = 5 * step
	// smallSync is the most bytes that a sync may cover and still say how fast the disk answers.
	smallSync = 1 << 20
	// A disk that has had no small sync for this long is probed.
	idleTime, suspectIdleTime = 5 * time.Second, Interval
	probeBytes                = 4 << 10
)

// Reading is what a disk has done since the last reading.
type Reading struct {
	// Latency is the mean time of the small syncs that have ended, or 0 if none has.
	Latency time.Duration
	// Written is the bytes that all syncs have made durable.
	Written int64
	// Oldest is the call that has been in flight for longest, and Waiting is for how long.
	Oldest  Call
	Waiting time.Duration
	// Silence is the part of Waiting in which no sync has ended.
	Silence time.Duration
	// Backlog is the bytes that the calls in flight have to get through.
	Backlog int64
}

// Call is one call to the file system.
type Call struct{ Verb, Path string }

type flight struct {
	call  Call
	began time.Duration
	bytes int64
}

// Watch measures the calls to the file systems that it wraps. The zero value is ready for use,
// and time stands still for it except during Run.
type Watch struct {
	clock clock

	mu sync.Mutex
	// flights has a zero entry at each index in vacant.
	flights []flight
	vacant  []int
	// synced is when the last sync ended, and sampled when the last small one did.
	synced, sampled time.Duration
	suspect         bool
	written         int64
	samples         int
	sampleSum       time.Duration
}

func (w *Watch) begin(verb, path string, bytes int64) (slot int) {
	begun := flight{Call{verb, path}, w.clock.now(), bytes}
	w.mu.Lock()
	defer w.mu.Unlock()
	if last := len(w.vacant) - 1; last >= 0 {
		slot, w.vacant = w.vacant[last], w.vacant[:last]
		w.flights[slot] = begun
		return slot
	}
	w.flights = append(w.flights, begun)
	return len(w.flights) - 1
}

func (w *Watch) end(slot int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flights[slot], w.vacant = flight{}, append(w.vacant, slot)
}

// noteSync counts the call in a slot as a sync that has succeeded.
func (w *Watch) noteSync(slot int) {
	now := w.clock.now()
	w.mu.Lock()
	defer w.mu.Unlock()
	done := w.flights[slot]
	// A sync with nothing to write may never have reached the disk.
	if done.bytes == 0 {
		return
	}
	w.synced, w.written = now, w.written+done.bytes
	if done.bytes <= smallSync {
		took := max(now-done.began, time.Microsecond)
		w.sampled, w.suspect = now, took > slowFloor/2
		w.samples, w.sampleSum = w.samples+1, w.sampleSum+took
	}
}

func (w *Watch) read() Reading {
	now := w.clock.now()
	w.mu.Lock()
	defer w.mu.Unlock()
	reading := Reading{Written: w.written}
	if w.samples > 0 {
		reading.Latency = w.sampleSum / time.Duration(w.samples)
	}
	w.written, w.samples, w.sampleSum = 0, 0, 0
	for _, f := range w.flights {
		reading.Backlog += f.bytes
		if waiting := now - f.began; f.call.Verb != "" && waiting > reading.Waiting {
			reading.Oldest, reading.Waiting = f.call, waiting
		}
	}
	reading.Silence = max(0, min(reading.Waiting, now-w.synced))
	return reading
}

// Run gives heed a reading at every Interval, until ctx ends. heed must not wait for the disk.
func (w *Watch) Run(ctx context.Context, heed func(Reading)) {
	for {
		for range Interval / step {
			w.clock.wind()
			if !pace.Pause(ctx, step) {
				return
			}
		}
		heed(w.read())
	}
}

// Probe keeps an idle disk measured until ctx ends, by syncing a small file at path. The file is
// gone between probes. eager says when to look often, whatever the last sync took.
func (w *Watch) Probe(ctx context.Context, fs vfs.FS, path string, eager func() bool) {
	for tried := w.clock.now(); pace.Pause(ctx, Interval); {
		w.mu.Lock()
		idle, suspect := w.clock.now()-max(w.sampled, tried), w.suspect
		w.mu.Unlock()
		if idle >= idleTime || idle >= suspectIdleTime && (suspect || eager()) {
			probe(fs, path)
			tried = w.clock.now()
		}
	}
}

// probe drops its errors: a disk that fails has answered, and the volume's own check judges that.
func probe(fs vfs.FS, path string) {
	file, err := fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return
	}
	if _, err := file.Write(make([]byte, probeBytes)); err == nil {
		_ = file.SyncData()
	}
	_ = file.Close()
	_ = fs.Remove(path)
}
