//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/pace"
)

const (
	day       = 24 * time.Hour
	smallSkew = 10 * time.Minute
	// A skew of days is at least leastSkew, since a rule of one day may be due only after two.
	leastSkew, largeSkew = 3 * day, 4 * day
	// A clock stays at one offset for long enough that a ping carries it.
	shortestSkew, longestSkew = 1200 * time.Millisecond, 3 * time.Second
	// skewsPerTurn has some clock wrong about half of the time.
	skewsPerTurn = 2
	// readingLife is how long others may go by a clock's old reading: a slow ping, the wait for the
	// next, and its timeout.
	readingLife = 11 * time.Second
)

// wrongClock is the turn to have a wrong clock. Locks and expiry promise to bear only one, so the
// turn passes to another member only once nobody can have a reading of the last.
type wrongClock struct {
	mu      sync.Mutex
	ordinal int
	// holds counts the skew, and the pauses of members that may have read it.
	holds     int
	forgotten time.Time
}

func (c *wrongClock) remembered() bool { return c.holds > 0 || time.Now().Before(c.forgotten) }

// take says whether a member's clock may be set now. If so, release must follow once it is right again.
func (c *wrongClock) take(ordinal int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if ordinal != c.ordinal && c.remembered() {
		return false
	}
	c.ordinal, c.holds = ordinal, c.holds+1
	return true
}

func (c *wrongClock) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.holds, c.forgotten = c.holds-1, time.Now().Add(readingLife)
}

// prolong adds a pause to the turn, since a member wakes with its old readings.
func (c *wrongClock) prolong() (woken func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.remembered() {
		return func() {}
	}
	c.holds++
	began := time.Now()
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.holds, c.forgotten = c.holds-1, c.forgotten.Add(time.Since(began))
	}
}

// keepSkewing sets one clock after another until ctx ends. Skews are not in the deck, since no two may overlap.
func (n *nemesis) keepSkewing(ctx context.Context, random *rand.Rand) {
	for seed := random.Uint64(); pace.Pause(ctx, pollInterval); {
		s := n.newStrike(seed)
		if len(n.journal.missing(skewsMet, required[skewsMet]...)) > 0 {
			s.order[0] = int(n.leader.Load()) // Only the leader's skew can meet every kind of attempt.
		}
		if n.wrongClock.take(s.order[0]) {
			for i := 0; i < skewsPerTurn && ctx.Err() == nil; i++ {
				n.skewClock(ctx, s)
			}
			n.wrongClock.release()
			seed = random.Uint64()
		}
	}
}

// skewClock sets a clock days behind and days ahead in either order, then minutes off, and right again.
func (n *nemesis) skewClock(ctx context.Context, s strike) {
	between := func(least, most time.Duration) time.Duration {
		return least + time.Duration(s.random.Int64N(int64(most-least)))
	}
	offsets := []time.Duration{-between(leastSkew, largeSkew), between(leastSkew, largeSkew), between(-smallSkew, smallSkew)}
	s.random.Shuffle(2, func(i, j int) { offsets[i], offsets[j] = offsets[j], offsets[i] })
	n.record("clock skew", fmt.Sprint(s.order[0]))
	defer n.setClock(s.order[0], 0)
	for _, offset := range offsets {
		offset, length := offset.Truncate(time.Second), between(shortestSkew, longestSkew).Truncate(time.Millisecond)
		n.setClock(s.order[0], offset)
		n.journal.note("the clock of %d is off by %s for %s", s.order[0], offset, length)
		if !pace.Pause(ctx, length) {
			return
		}
		within(roundSpan, func() bool { return ctx.Err() != nil || !n.awaitsAttempts(s.order[0], offset) })
	}
}

// awaitsAttempts says that an offset could meet a kind of attempt that none has met. Other faults stop most.
func (n *nemesis) awaitsAttempts(ordinal int, offset time.Duration) bool {
	var figures []string
	switch {
	case !n.workload.bucketsOpen():
	case offset <= -leastSkew:
		figures = []string{putsBehind}
	case offset >= leastSkew:
		figures = []string{deletesAhead, batchesAhead, shorteningsAhead}
		if ordinal == int(n.leader.Load()) {
			figures = append(figures, rulesAhead)
		}
	}
	return len(n.journal.missing(skewsMet, figures...)) > 0
}

func (r *ring) setClock(ordinal int, offset time.Duration) {
	if err := r.members[ordinal].setClock(offset); err != nil {
		r.journal.violate(checkProcesses, "set a clock: %v", err)
	}
}

// daysOff returns the member whose clock is wrong by days, and by how much. That is 0 if none is.
func (r *ring) daysOff() (ordinal int, offset time.Duration) {
	for ordinal, m := range r.running() {
		if offset := m.skew(); offset.Abs() >= leastSkew {
			return ordinal, offset
		}
	}
	return 0, 0
}
