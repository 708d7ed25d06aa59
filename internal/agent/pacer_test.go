package agent

import (
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
)

func TestWhenOneMoreLossCouldLoseData(t *testing.T) {
	geometry := codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	for _, c := range []struct {
		name             string
		down, rebuilding []int
		owed             codec.Set
		want             bool
	}{
		{name: "one of two spare members is rebuilding", rebuilding: []int{1}},
		{name: "another is down", rebuilding: []int{1}, down: []int{2}, want: true},
		{name: "another lacks a shard", rebuilding: []int{1}, owed: codec.SetOf(3), want: true},
		{name: "the data is lost already", owed: codec.SetOf(1, 2, 3)},
	} {
		ring := &state.Ring{}
		ring.Members, ring.Classes = make([]state.Member, 6), []state.Class{{Geometry: geometry, Owed: c.owed, Blobs: 1, Bytes: 1}}
		for _, member := range c.rebuilding {
			ring.Members[member].Rebuilding = true
		}
		if got := exposed(ring, codec.FirstMembers(6).Minus(codec.MembersOf(c.down...))); got != c.want {
			t.Errorf("%s: exposed is %t", c.name, got)
		}
	}
}
