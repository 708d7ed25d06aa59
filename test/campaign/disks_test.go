//go:build campaign

package campaign

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// spaceLag is how long a member may take to see that its disk has room again.
const spaceLag = time.Second

var (
	hungDisk = fault{"hung disk", 2, strike.hangDisk}
	slowDisk = fault{"slow disk", 2, strike.slowDisk}
	fullDisk = fault{"full disk", 1, func(s strike) (string, func()) { return s.fill(&s.victim().disk.Full) }}

	// These two stop an agent for half a minute, so they are not in the deck.
	exhaustedDisk   = fault{name: "disk with no byte left", begin: func(s strike) (string, func()) { return s.fill(&s.victim().disk.Exhausted) }}
	unreadableIndex = fault{name: "unreadable index", begin: func(s strike) (string, func()) {
		return fmt.Sprint(s.order[0]), raise(&s.victim().disk.UnreadableIndex, 1)
	}}
)

// raise adds to a disk's control, and returns the cure.
func raise(control *atomic.Int64, amount int64) func() {
	control.Add(amount)
	return func() { control.Add(-amount) }
}

func (s strike) hangDisk() (string, func()) {
	if s.random.IntN(2) == 0 {
		return fmt.Sprint(s.order[0], ", in syncs"), raise(&s.victim().disk.HungSyncs, 1)
	}
	return fmt.Sprint(s.order[0], ", in every call"), raise(&s.victim().disk.Hung, 1)
}

func (s strike) slowDisk() (string, func()) {
	delay := []time.Duration{100 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second}[s.random.IntN(3)]
	return fmt.Sprint(s.order[0], ", by ", delay, " a sync"), raise(&s.victim().disk.SyncDelay, int64(delay))
}

func (s strike) fill(control *atomic.Int64) (string, func()) {
	s.fullness.change(1)
	cure := raise(control, 1)
	return fmt.Sprint(s.order[0]), func() {
		cure()
		s.fullness.change(-1)
	}
}

// fullness knows when a disk was full, which is the only excuse for a 507.
type fullness struct {
	mu      sync.Mutex
	disks   int
	changed time.Time
}

func (f *fullness) change(disks int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.disks, f.changed = f.disks+disks, time.Now()
}

func (f *fullness) anySince(began time.Time) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.disks > 0 || f.changed.Add(spaceLag).After(began)
}

// countDiskCalls shows that the disks' faults reached the agents.
func (r *ring) countDiskCalls() {
	totals := map[string]int{}
	for _, m := range r.members {
		for name, calls := range map[string]*atomic.Int64{
			callsHeld: &m.disk.Held, callsDelayed: &m.disk.Delayed, callsToldFull: &m.disk.ToldFull, callsFailed: &m.disk.FailedReads,
		} {
			totals[name] += int(calls.Load())
		}
	}
	for name, total := range totals {
		r.journal.set(diskCalls, name, total)
	}
}

// unmet says that a fault of the disk has yet to meet a call. A short one may strike an agent that is down or idle.
func (r *ring) unmet(f fault) bool {
	figure, counted := map[string]string{hungDisk.name: callsHeld, slowDisk.name: callsDelayed, fullDisk.name: callsToldFull}[f.name]
	r.countDiskCalls()
	return counted && len(r.journal.missing(diskCalls, figure)) > 0
}
