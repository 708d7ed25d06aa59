package peer

import (
	"slices"
	"time"
)

// Now is this member's own wall clock, which may be wrong.
func (d *Directory) Now() time.Time {
	if d.config.Clock != nil {
		return d.config.Clock()
	}
	return time.Now()
}

// Bounds enclose the time, even if one member's clock is wrong.
type Bounds struct{ Passed, Now time.Time }

// reading encloses what one clock shows now.
type reading struct{ least, most time.Time }

// sighting is what a member's clock showed between a ping and its answer, which are by this one's monotonic clock.
type sighting struct {
	milliseconds int64
	asked, heard time.Time
}

func (s *sighting) now() reading {
	then := time.UnixMilli(s.milliseconds)
	return reading{then.Add(time.Since(s.heard)), then.Add(time.Since(s.asked) + time.Millisecond)}
}

// Time compares this member's clock with those of the others that answer. It fails if none does.
func (d *Directory) Time(members int) (Bounds, bool) {
	var others []reading
	for ordinal := range members {
		if ordinal == d.config.Self {
			continue
		}
		if member := d.members[ordinal]; member.Pulse().Time != 0 {
			others = append(others, member.clock.Load().now())
		}
	}
	return agree(d.Now().Round(0), others), len(others) > 0
}

// agree takes the lower median for Passed and the upper one for Now, so of two clocks each bound takes
// the safer. Now is the member's own time where that fits, since the readings are only as exact as a ping.
func agree(own time.Time, others []reading) Bounds {
	least, most := []time.Time{own}, []time.Time{own}
	for _, r := range others {
		least, most = append(least, r.least), append(most, r.most)
	}
	slices.SortFunc(least, time.Time.Compare)
	slices.SortFunc(most, time.Time.Compare)
	lower, upper := len(others)/2, (len(others)+1)/2
	bounds := Bounds{least[lower], own}
	if own.Before(least[upper]) || own.After(most[upper]) {
		bounds.Now = most[upper]
	}
	return bounds
}
