package pace

import (
	"slices"
	"sync"
	"time"
)

const (
	// SlowestRepair is the bytes a second that a repair gets however slow reads are.
	SlowestRepair = 4 << 20
	// unheld is a rate that no repair reaches.
	unheld = 1 << 40

	// In each period the rate falls if more than slowShare of the reads were slow, and else rises.
	period     = 40 * time.Millisecond
	slowShare  = 0.1
	fall, rise = 0.7, 1.1
	// A read is slow if it takes slowFactor times what usualShare of the reads stay within.
	slowFactor, usualShare = 1.5, 0.95
	// Reads and repairs count as going on for this long after the last sign of them.
	memory = time.Second
	// Shorter waits are saved up, since a timer cannot keep them.
	shortestWait = time.Millisecond

	fewestSamples, mostSamples = 32, 256
)

// Governor lets a repair go as fast as it can without slowing this member's clients. It cannot
// know whether links, disks or processors are short, so it watches the reads themselves.
// It reads no clock, and is safe for concurrent use.
type Governor struct {
	mu sync.Mutex
	// usual has the latest latencies that a repair cannot be blamed for, oldest first.
	usual []time.Duration
	// slow is the latency beyond which a read counts against the repair.
	slow                 time.Duration
	lastRead, lastRepair time.Time

	// allowed and achieved are the repair's bytes a second; its next bytes are due at turn.
	allowed, achieved float64
	turn              time.Time
	current           tally
	// fell says that the last period lowered the rate.
	fell bool
}

// tally counts one period.
type tally struct {
	start            time.Time
	reads, slowReads int
	bytes            int
}

// Read notes how long a client waited for the first bytes of an object.
func (g *Governor) Read(now time.Time, latency time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lastRead = now
	// What stays slow beside the slowest repair has another cause, and must not hold it back for good.
	if now.Sub(g.lastRepair) > memory || g.allowed == SlowestRepair || len(g.usual) < fewestSamples {
		g.usual = append(g.usual[max(0, len(g.usual)+1-mostSamples):], latency)
	}
	if g.current.reads++; g.slow > 0 && latency > g.slow {
		g.current.slowReads++
	}
}

// Reserve returns how long a repair should wait before it moves the bytes.
func (g *Governor) Reserve(now time.Time, bytes int) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case now.Sub(g.lastRepair) > memory:
		g.allowed, g.achieved = SlowestRepair, SlowestRepair
		g.startPeriod(now)
	case now.Sub(g.current.start) >= period:
		g.adjust(now.Sub(g.current.start))
		g.startPeriod(now)
	}
	g.lastRepair = now
	g.current.bytes += bytes

	if earliest := now.Add(-shortestWait); g.turn.Before(earliest) {
		g.turn = earliest
	}
	wait := g.turn.Sub(now)
	g.turn = g.turn.Add(time.Duration(float64(bytes) / g.allowed * float64(time.Second)))
	if wait < shortestWait {
		return 0
	}
	return wait
}

func (g *Governor) adjust(elapsed time.Duration) {
	// A single period may have been spent in a sync.
	latest := float64(g.current.bytes) / elapsed.Seconds()
	g.achieved = max(latest, (latest+3*g.achieved)/4)
	switch {
	case float64(g.current.slowReads) <= slowShare*float64(g.current.reads):
		g.allowed, g.fell = min(unheld, rise*g.allowed), false
	case g.fell:
		// What was queued before the fall is still draining.
		g.fell = false
	default:
		g.allowed, g.fell = max(SlowestRepair, fall*min(g.allowed, g.achieved)), true
	}
}

func (g *Governor) startPeriod(now time.Time) {
	g.current = tally{start: now}
	if now.Sub(g.lastRead) > memory || len(g.usual) < fewestSamples {
		g.allowed, g.slow = unheld, 0
		return
	}
	sorted := slices.Sorted(slices.Values(g.usual))
	g.slow = time.Duration(slowFactor * float64(sorted[int(usualShare*float64(len(sorted)))]))
}
