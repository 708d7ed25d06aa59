package plugin

import (
	"testing"
	"time"
)

func TestAMomentNeedsAZoneOrIsSoLongAgo(t *testing.T) {
	now := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"90m": now.Add(-90 * time.Minute), "2030-01-31T12:00:00.5+01:00": now.Add(time.Second/2 - time.Hour),
		"": {}, "-1h": {}, "2030-01-31": {}, "2030-01-31T12:00:00": {},
	} {
		if got, err := parseMoment(text, now); !got.Equal(want) || (err != nil) != want.IsZero() {
			t.Errorf("%q gave %v and %v, want %v", text, got, err, want)
		}
	}
}
