package index

import (
	"slices"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/index/state"
)

func TestWhereTheLogIsCut(t *testing.T) {
	const roomy, last = 1 << 40, 100_000
	for _, c := range []struct {
		name                              string
		first                             uint64
		entryBytes, stateBytes, available int64
		places                            []uint64
		want                              uint64
	}{
		{name: "keeps the trailing entries", first: 1, entryBytes: 100, available: roomy, want: last - 8191},
		{name: "does not cut a few entries at a time", first: last - 9000, entryBytes: 100, available: roomy, want: last - 9000},
		{name: "keeps fewer large entries", first: 1, entryBytes: 1 << 20, available: roomy, want: last - 63},
		{name: "cuts large entries before there are many", first: last - 200, entryBytes: 1 << 20, available: roomy, want: last - 63},
		{name: "keeps less on a full volume", first: 1, entryBytes: 8 << 10, available: 32 << 20, want: last - 511},
		{name: "keeps what the slowest follower needs", first: 1, entryBytes: 100, available: roomy, places: []uint64{last, 5000, 9000}, want: 5000},
		{name: "keeps all for a follower that has nothing", first: 1, entryBytes: 100, available: roomy, places: []uint64{0}, want: 1},
		{name: "keeps nothing for a follower that needs a snapshot anyway", first: 100, entryBytes: 100, available: roomy, places: []uint64{99}, want: last - 8191},
		{name: "gives up a follower whose log outgrows the state", first: 1, entryBytes: 4 << 10, available: roomy, places: []uint64{5000, 50_000}, want: 50_000},
		{name: "keeps more beside a large state", first: 1, entryBytes: 4 << 10, stateBytes: 1 << 30, available: roomy, places: []uint64{5000}, want: 5000},
		{name: "keeps a share of a very large state", first: 1, entryBytes: 1 << 20, stateBytes: 16 << 30, available: roomy, want: last - 1023},
		{name: "gives up a follower before the disk is full", first: 1, entryBytes: 100, available: 16 << 20, places: []uint64{5000}, want: last - 8191},
	} {
		shape := logShape{
			first: c.first, last: last, places: c.places, trailing: trailingEntries, stateBytes: c.stateBytes, available: c.available, kept: 16 << 20,
			bytesFrom: func(index uint64) int64 { return int64(last+1-index) * c.entryBytes },
		}
		if got, _ := shape.keepFrom(); got != c.want {
			t.Errorf("%s: the log starts at %d, want %d", c.name, got, c.want)
		}
	}
}

func TestTheLogIsKeptOnlyForFollowersThatMakeProgress(t *testing.T) {
	now := time.Now()
	long := now.Add(-progressPatience)
	for _, c := range []struct {
		name          string
		follower      follower
		answers, kept bool
	}{
		{"it has just taken entries", follower{moved: now}, true, true},
		{"its snapshot has long been under way", follower{moved: long, busy: true}, true, true},
		{"its pings are lost on a busy link", follower{moved: long, busy: true}, false, true},
		{"its connection broke", follower{moved: now, failed: true}, true, true},
		{"it has died", follower{moved: now, busy: true, failed: true}, false, false},
		{"it answers and takes nothing", follower{moved: long}, true, false},
	} {
		var all followers
		all.edit(state.Seat{}, func(f *follower) { *f, f.has = c.follower, 7 })
		if places := all.places(now, func(state.Seat) bool { return c.answers }); slices.Equal(places, []uint64{7}) != c.kept {
			t.Errorf("%s: the log is kept from %v", c.name, places)
		}
	}
}
