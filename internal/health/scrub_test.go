package health

import "testing"

func TestOnlyAWholeNewPassCountsAsAScrub(t *testing.T) {
	idle, running := Scrub{Started: 10, Finished: 20}, Scrub{Started: 30, Finished: 20}
	for _, c := range []struct {
		name        string
		before, now Scrub
		passed      bool
	}{
		{"nothing has happened", idle, idle, false},
		{"a pass has begun", idle, running, false},
		{"a pass has begun and ended", idle, Scrub{Started: 30, Finished: 40}, true},
		{"the first pass has begun and ended", Scrub{}, idle, true},
		{"the pass that was running has ended", running, Scrub{Started: 30, Finished: 40}, false},
		{"it has ended, and the next has begun", running, Scrub{Started: 50, Finished: 40}, false},
	} {
		if got := c.now.PassedSince(c.before); got != c.passed {
			t.Errorf("%s: PassedSince is %v", c.name, got)
		}
	}
}
