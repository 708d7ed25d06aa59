package pace

import (
	"slices"
	"sync"
	"time"
)

const (
	// slowestRepair is the bytes a second that a repair gets however slow reads are.
	slowestRepair = 4 << 20
	// unheld is a rate that no repair reaches.
	unheld = 1 << 40

	// The rate falls or rises once in each period.
	period                       = 40 * time.Millisecond
	fall, quickRise, carefulRise = 0.7, 1.1, 1.015
	// A link is full once a repair's bytes queue for longestQueue. The rate then stays a little lower for
	// about a second.
	longestQueue, linkFall, linkRise = time.Millisecond, 0.9, 1.005
	// justSent may be on its way over an idle link.
	justSent = 32 << 10
	// A hop that waits for another must not save up a rate with which it later floods its link.
	headroom = 1.5

	// A read is slow if it takes slowFactor times what usualShare of the reads stay within.
	slowFactor, usualShare     = 2, 0.95
	fewestSamples, mostSamples = 32, 256
	// Some reads are slow by chance, so it takes slowShare of them, and fewestSlow, to lower the rate.
	slowShare, fewestSlow = 0.2, 3

	// Reads and repairs count as going on for this long after the last sign of them.
	memory = time.Second
	// Shorter waits are saved up, since a timer cannot keep them.
	shortestWait = time.Millisecond
	// credit makes up for waking late.
	credit = 2 * time.Millisecond
)

// Governor lets a repair go as fast as it can without slowing this member's clients. While there are reads,
// it keeps the repair just below what the link carries, so that no queue forms. It cannot see the queues of
// disks, so it also watches the reads themselves.
// It reads no clock, and is safe for concurrent use.
type Governor struct {
	mu sync.Mutex
	// usual has the latest latencies that a repair cannot be blamed for, oldest first.
	usual []time.Duration
	// slow is the latency beyond which a read counts against the repair.
	slow time.Duration
	// reads and slowReads are counted until there are enough to judge by.
	reads, slowReads     int
	lastRead, lastRepair time.Time

	// These are bytes a second. tooFast is the rate at the last fall.
	allowed, achieved, tooFast float64
	// linkFull says that the last fall was for the link's sake.
	linkFull bool
	// queued says that the last sample found a queue.
	queued  bool
	exposed bool
	contest contest
	// draining says that the rate has just fallen, so that reads still meet the old queue.
	draining bool
	// due is when the repair's next bytes may move.
	due         time.Time
	periodStart time.Time
	periodBytes int
}

// Read notes how long a client waited for the first bytes of an object.
func (g *Governor) Read(now time.Time, latency time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lastRead = now
	// What stays slow beside the slowest repair has another cause, and must not hold it back for good.
	if now.Sub(g.lastRepair) > memory || g.allowed == slowestRepair || len(g.usual) < fewestSamples {
		g.usual = append(g.usual[max(0, len(g.usual)+1-mostSamples):], latency)
	}
	if g.reads++; g.slow > 0 && latency > g.slow {
		g.slowReads++
	}
}

// SetExposed says whether one more loss could lose data. A repair then gives way only while
// that costs it little.
func (g *Governor) SetExposed(exposed bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.exposed = exposed
}

// Contested says that the repair gives way to nothing at present.
func (g *Governor) Contested(now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.exposed && g.contest.on(now)
}

// Sample notes the clients' requests in flight, and the repair's bytes that queue for this member's link.
func (g *Governor) Sample(now time.Time, requests, bytes int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.contest.sample(now, requests)
	// One look may meet a burst that is gone at the next.
	wasQueued := g.queued
	g.queued = g.slow > 0 && float64(bytes) > justSent+min(g.allowed, g.achieved)*longestQueue.Seconds()
	if !g.queued || !wasQueued {
		return
	}
	if drained := now.Add(g.timeFor(bytes)); g.due.Before(drained) {
		g.due = drained
	}
	if !g.draining {
		g.fall(linkFall)
		g.contest.falls++
		g.linkFull, g.periodStart, g.periodBytes = true, now, 0
	}
}

func (g *Governor) timeFor(bytes int) time.Duration {
	return time.Duration(float64(bytes) / g.allowed * float64(time.Second))
}

func (g *Governor) fall(factor float64) {
	g.tooFast, g.draining = min(g.allowed, g.achieved), true
	g.allowed = max(slowestRepair, factor*g.tooFast)
}

// Reserve returns how long a repair should wait before it moves the bytes.
func (g *Governor) Reserve(now time.Time, bytes int) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case now.Sub(g.lastRepair) > memory:
		g.allowed, g.achieved, g.tooFast, g.reads, g.slowReads = slowestRepair, slowestRepair, 0, 0, 0
		g.startPeriod(now)
	case now.Sub(g.periodStart) >= period:
		g.adjust(now.Sub(g.periodStart))
		g.startPeriod(now)
	}
	g.lastRepair = now
	g.periodBytes += bytes

	if earliest := now.Add(-credit); g.due.Before(earliest) {
		g.due = earliest
	}
	wait := g.due.Sub(now)
	g.due = g.due.Add(g.timeFor(bytes))
	if wait < shortestWait {
		return 0
	}
	return wait
}

func (g *Governor) adjust(elapsed time.Duration) {
	// A single period may have been spent in a sync.
	latest := float64(g.periodBytes) / elapsed.Seconds()
	g.achieved = max(latest, (latest+3*g.achieved)/4)

	hurts := !g.exposed && g.slowReads >= fewestSlow && float64(g.slowReads) > slowShare*float64(g.reads)
	if hurts || g.draining || g.reads >= fewestSlow/slowShare {
		g.reads, g.slowReads = 0, 0
	}
	switch {
	case g.draining:
		g.draining = false
	case hurts:
		g.fall(fall)
		g.linkFull = false
	case g.exposed && g.tooFast == 0:
		// A sync that holds the chain up must not set the rate back.
		g.allowed = min(unheld, max(g.allowed, headroom*min(g.allowed, g.achieved)))
	default:
		g.allowed = max(slowestRepair, min(g.rise()*g.allowed, headroom*g.achieved))
	}
}

// rise is careful near the rate that last hurt: a queue builds for a while before reads show it.
func (g *Governor) rise() float64 {
	switch {
	case g.allowed <= 0.75*g.tooFast || g.allowed >= 1.1*g.tooFast:
		return quickRise
	case g.linkFull:
		return linkRise
	}
	return carefulRise
}

func (g *Governor) startPeriod(now time.Time) {
	g.periodStart, g.periodBytes = now, 0
	if now.Sub(g.lastRead) > memory || len(g.usual) < fewestSamples || g.exposed && g.contest.on(now) {
		g.allowed, g.slow, g.due = unheld, 0, now
		return
	}
	sorted := slices.Sorted(slices.Values(g.usual))
	g.slow = time.Duration(slowFactor * float64(sorted[int(usualShare*float64(len(sorted)))]))
}
