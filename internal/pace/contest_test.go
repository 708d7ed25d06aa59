package pace

import (
	"testing"
	"time"
)

func TestOnlyALastingCrowdStartsAContest(t *testing.T) {
	for _, c := range []struct {
		name     string
		interval time.Duration
		requests func(elapsed time.Duration) int
		want     bool
	}{
		{"one reader that never pauses", time.Millisecond, func(time.Duration) int { return 1 }, true},
		{"requests that pile up in a stall", time.Millisecond, func(elapsed time.Duration) int {
			if elapsed < trialTime/5 {
				return 40
			}
			return 0
		}, false},
		{"two looks that each meet a request", trialTime, func(time.Duration) int { return 1 }, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			var trial contest
			start := time.Unix(1e9, 0)
			for elapsed := time.Duration(0); elapsed <= trialTime; elapsed += c.interval {
				trial.sample(start.Add(elapsed), c.requests(elapsed))
			}
			if got := trial.on(start.Add(trialTime)); got != c.want {
				t.Errorf("contested: %t", got)
			}
		})
	}
}
