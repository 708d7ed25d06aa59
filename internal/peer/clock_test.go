package peer

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestOneWrongClockMovesNoBoundTheUnsafeWay(t *testing.T) {
	now := time.Date(2040, 1, 1, 0, 0, 0, 0, time.UTC)
	rapid.Check(t, func(t *rapid.T) {
		clocks := slices.Repeat([]time.Time{now}, rapid.IntRange(2, 8).Draw(t, "members"))
		clocks[rapid.IntRange(0, len(clocks)-1).Draw(t, "wrong")] = now.Add(time.Duration(rapid.Int64().Draw(t, "skew")))
		var others []reading
		for _, clock := range clocks[1:] {
			lag := func() time.Duration { return time.Duration(rapid.IntRange(0, 1000).Draw(t, "lag")) * time.Millisecond }
			others = append(others, reading{clock.Add(-lag()), clock.Add(lag())})
		}
		bounds := agree(clocks[0], others)
		if bounds.Passed.After(now) || bounds.Now.Before(now.Add(-time.Second)) {
			t.Fatalf("at %v the bounds are %+v", now, bounds)
		}
		if len(clocks) > 2 && (now.Sub(bounds.Passed) > time.Second || bounds.Now.Sub(now) > time.Second) {
			t.Fatalf("at %v, with a majority of right clocks, the bounds are %+v", now, bounds)
		}
	})
}
