package pace

import (
	"math/rand/v2"
	"testing"
	"time"
)

const (
	symbolBytes = 64 << 10
	usualRead   = 2 * time.Millisecond
)

// link is a governor on a made-up clock. It carries a repair, and reads that queue behind it.
type link struct {
	Governor
	now time.Time
	// busyUntil is when the bytes that have been sent will have left.
	busyUntil      time.Time
	bytesPerSecond float64
	nextSymbol     time.Time
	random         *rand.Rand
}

func newLink(bytesPerSecond float64) *link {
	return &link{now: time.Unix(1e9, 0), bytesPerSecond: bytesPerSecond, random: rand.New(rand.NewPCG(1, 2))}
}

// load is what goes on for a while. Without readEvery there are no reads.
type load struct {
	lasts, readEvery, readTakes time.Duration
	repairing                   bool
	// unlucky is the share of reads that take ten times as long, whatever the repair does.
	unlucky float64
	// watched lets the governor see the link's queue, and that many requests in flight.
	watched  bool
	inFlight int
}

// run returns the share of the link that the repair took, and the share of reads that it doubled.
func (l *link) run(ld load) (used, doubled float64) {
	const step, socketBuffer = 100 * time.Microsecond, 100 * time.Millisecond
	var symbols, reads, slowReads float64
	for at := time.Duration(0); at < ld.lasts; at, l.now = at+step, l.now.Add(step) {
		if l.busyUntil.Before(l.now) {
			l.busyUntil = l.now
		}
		if ld.watched && at%time.Millisecond == 0 {
			l.Sample(l.now, ld.inFlight, int(l.busyUntil.Sub(l.now).Seconds()*l.bytesPerSecond))
		}
		for ld.repairing && !l.now.Before(l.nextSymbol) && l.busyUntil.Sub(l.now) < socketBuffer {
			l.busyUntil = l.busyUntil.Add(time.Duration(symbolBytes / l.bytesPerSecond * float64(time.Second)))
			l.nextSymbol = l.now.Add(l.Reserve(l.now, symbolBytes))
			symbols++
		}
		if ld.readEvery > 0 && at%ld.readEvery == 0 {
			queued := l.busyUntil.Sub(l.now)
			latency := ld.readTakes + queued
			if l.random.Float64() < ld.unlucky {
				latency *= 10
			}
			l.Read(l.now, latency)
			if reads++; queued > ld.readTakes {
				slowReads++
			}
		}
	}
	return symbols * symbolBytes / ld.lasts.Seconds() / l.bytesPerSecond, slowReads / max(1, reads)
}

func TestGovernor(t *testing.T) {
	reading := load{lasts: 5 * time.Second, readEvery: 5 * time.Millisecond, readTakes: usualRead}
	both, alone := reading, load{lasts: 5 * time.Second, repairing: true}
	both.repairing = true
	slower := both
	slower.readTakes = 10 * usualRead
	noisy := reading
	noisy.unlucky = 0.02
	noisyBoth := noisy
	noisyBoth.repairing = true
	for _, c := range []struct {
		name                   string
		before                 []load
		measured               load
		leastUsed, mostDoubled float64
	}{
		{"a repair with no clients is never held", nil, alone, 1, 0},
		{"a repair leaves reads quick, and still gets half of the link", []load{reading, both}, both, 0.5, 0.05},
		{"a repair that starts among reads starts gently", []load{reading}, both, 0.3, 0.05},
		{"a repair gives way to reads that come later", []load{reading, alone, both}, both, 0.5, 0.05},
		{"a repair takes the whole link again when reads end", []load{reading, both, alone}, alone, 0.99, 0},
		{"reads that are slow by chance do not starve a repair", []load{noisy, noisyBoth, noisyBoth}, noisyBoth, 0.4, 0.05},
		{"reads that are slow for another reason do not starve a repair", []load{reading, slower}, slower, 0.6, 0.2},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLink(125e6)
			for _, earlier := range c.before {
				l.run(earlier)
			}
			if used, doubled := l.run(c.measured); used < c.leastUsed || doubled > c.mostDoubled {
				t.Errorf("the repair used %.2f of the link, and doubled %.2f of the reads", used, doubled)
			}
		})
	}
}

func TestAGovernorWithNoToleranceLeft(t *testing.T) {
	reading := load{lasts: 5 * time.Second, readEvery: 5 * time.Millisecond, readTakes: usualRead, watched: true}
	both := reading
	both.repairing = true
	slower, crowded := both, both
	slower.readTakes, crowded.inFlight = 10*usualRead, 4
	for _, c := range []struct {
		name                   string
		measured               load
		leastUsed, mostDoubled float64
		contested              bool
	}{
		{"a repair stays just below what the link carries", both, 0.7, 0.01, false},
		{"slow reads do not hold a repair back", slower, 0.7, 0.01, false},
		{"a repair does not give way to a crowd", crowded, 0.9, 1, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLink(125e6)
			l.run(reading)
			l.SetExposed(true)
			used, doubled := l.run(c.measured)
			if contested := l.Contested(l.now); used < c.leastUsed || doubled > c.mostDoubled || contested != c.contested {
				t.Errorf("the repair used %.2f of the link, and doubled %.2f of the reads; contested: %t", used, doubled, contested)
			}
		})
	}
}

func TestALinkThatOthersFillDoesNotStopARepairWithNoToleranceLeft(t *testing.T) {
	var g Governor
	g.SetExposed(true)
	now := time.Unix(1e9, 0)
	for end := now.Add(2 * trialTime); now.Before(end); now = now.Add(time.Millisecond) {
		g.Read(now, usualRead)
		g.Sample(now, 0, 1<<20)
		g.Reserve(now, 1)
	}
	if wait := g.Reserve(now, symbolBytes); !g.Contested(now) || wait > 0 {
		t.Errorf("the repair waits for %s", wait)
	}
}
