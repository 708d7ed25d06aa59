package index

import (
	"testing"
	"time"
)

func TestWhenALearnerGetsItsVote(t *testing.T) {
	const step, never = 100 * time.Millisecond, time.Hour
	for _, c := range []struct {
		name string
		// The log grows by 5,000 entries a second. lag is how far behind the learner is at a time.
		lag         func(time.Duration) time.Duration
		from, until time.Duration
	}{
		{"at once if it is a moment behind", func(time.Duration) time.Duration { return 500 * time.Millisecond }, 0, time.Second},
		{"not while it works off the entries that came during a snapshot", func(at time.Duration) time.Duration {
			return max(0, min(time.Minute+at, 3*time.Minute-at))
		}, 170 * time.Second, 185 * time.Second},
		{"in the end if a slow disk keeps it 4 s behind", func(time.Duration) time.Duration { return 4 * time.Second }, 4 * time.Second, 20 * time.Second},
		{"never if it takes nothing", func(at time.Duration) time.Duration { return time.Second + at }, never, never},
	} {
		entryAt := func(at time.Duration) uint64 { return uint64((time.Hour + at).Milliseconds() * 5) }
		began, at := time.Now(), time.Duration(0)
		learner := chase{goal: entryAt(0), began: began}
		for at < never && !learner.closeEnough(entryAt(at-c.lag(at)), entryAt(at), began.Add(at)) {
			at += step
		}
		if at < c.from || at > c.until {
			t.Errorf("%s: it votes after %s, want %s to %s", c.name, at, c.from, c.until)
		}
	}
}
