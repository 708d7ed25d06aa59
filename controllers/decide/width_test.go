package decide_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/placement"
)

// twoToANode is a ring of width 3 on four nodes, with members i and i+4 on each. All but 5, 6 and 7 vote.
func twoToANode() *world {
	w := newWorld(codec.Geometry{Members: 8, Alpha: 1, DataSymbols: 2, Code: codec.ED})
	w.want.Settings = health.Settings{Geometry: ed312, Members: 8}
	w.ring.Settings, w.ring.Writing, w.ring.Classes = w.want.Settings, ed312, nil
	var members []placement.Member
	for i := range w.seen.Members {
		w.ring.Members[i].Voter = i < 5
		w.seen.Sites = append(w.seen.Sites, placement.Site{Node: fmt.Sprint("node-", i%4)})
		members = append(members, placement.Member{Site: w.seen.Sites[i], Capacity: gibibyte})
	}
	w.ring.Sites = slices.Clone(w.seen.Sites)
	w.lay(members)
	return w
}

func (w *world) lay(members []placement.Member) {
	w.ring.Table, w.ring.Classes = &health.Table{Balanced: true, Voters: 5}, nil
	for _, group := range placement.Plan(placement.Ring{Geometry: ed312, Members: members}, placement.Balance).Groups {
		w.ring.Table.Orders = append(w.ring.Table.Orders, group.Order)
		w.ring.Classes = append(w.ring.Classes, health.Class{Placed: group.Target(), Blobs: 1, Bytes: gibibyte / 10})
	}
}

// lastHealed has member 7 dead, and its positions on the others.
func lastHealed(w *world) {
	dead(7)(w)
	var members []placement.Member
	for _, site := range w.seen.Sites[:7] {
		members = append(members, placement.Member{Site: site, Capacity: gibibyte})
	}
	w.lay(members)
	w.ring.Table.Lost = []int{7}
	noRoom(7)(w)
}

var drained = each(func(_ *world, _ int, m *decide.Member) { m.Report, m.Pod, m.Cordoned = nil, &decide.Pod{}, true })

func resized(members int) change { return func(w *world) { w.want.Settings.Members = members } }

func TestARingWithAWidthIsSteeredByGroup(t *testing.T) {
	for name, c := range map[string]struct {
		changes []change
		action  decide.Action
		member  int
		wait    string
	}{
		"rests": {},
		"restarts a member beside the one that shares no group with it":         {[]change{outdated(1, 2, 3, 6), crashing(7)}, decide.DeletePod, 3, ""},
		"restarts none that shares a group":                                     {[]change{outdated(1, 2, 6), crashing(7)}, decide.Nothing, 0, "share no group"},
		"restarts no two voters together":                                       {[]change{outdated(0), crashing(4)}, decide.Nothing, 0, "share no group"},
		"restarts no second member before one has served on the new template":   {[]change{outdated(0, 1, 2, 3, 4, 5, 6), crashing(7)}, decide.Nothing, 0, "share no group"},
		"updates the rest once a lost member is made up for":                    {[]change{lastHealed, outdated(2)}, decide.EvictPod, 2, ""},
		"tells the ring of a member that has moved":                             {[]change{func(w *world) { w.seen.Sites[2].Node = "other" }}, decide.Locate, 0, ""},
		"shrinks once the leavers are out of the Service":                       {[]change{resized(7), withdrawnFor(time.Minute)}, decide.Configure, 0, ""},
		"blocks a shrink that does not fit":                                     {[]change{resized(3), withdrawnFor(time.Minute), nearlyFull(0, 1, 2)}, decide.Nothing, 0, "have room for"},
		"keeps the width, and healing, while the data would not fit without it": {[]change{resized(0), withdrawnFor(time.Minute), nearlyFull(0), func(w *world) { w.ring.Settings.HealAfter = time.Minute }}, decide.Nothing, 0, "does not fit on member 0"},
		"says that there are fewer nodes than the width": {[]change{func(w *world) {
			w.want.PerDisk = true
			for i := range w.seen.Sites {
				w.seen.Sites[i].Node, w.ring.Sites[i].Node = "one", "one"
			}
		}}, decide.Nothing, 0, "are on 1 nodes"},
	} {
		w := twoToANode()
		for _, change := range c.changes {
			change(w)
		}
		if step := w.decide(); step.Action != c.action || step.Member != c.member || !strings.Contains(fmt.Sprint(step.Waits), c.wait) {
			t.Errorf("%s: got %+v", name, step)
		}
	}
}

func TestTheBudgetReckonsByGroup(t *testing.T) {
	for name, c := range map[string]struct {
		change change
		want   decide.Budget
	}{
		"a whole ring spares any one":                    {func(*world) {}, decide.Budget{Unavailable: 1}},
		"the rest of a node may follow its first member": {drained(1), decide.Budget{Spare: []int{1, 5}}},
		"no member follows one that has only crashed":    {crashing(1), decide.Budget{Spare: []int{1}}},
		"nothing follows members of two nodes":           {drained(1, 2), decide.Budget{}},
		"a member that is made up for costs nothing":     {lastHealed, decide.Budget{Unavailable: 2, Spare: []int{7}}},
	} {
		w := twoToANode()
		c.change(w)
		w.decide()
		if got := w.seen.Budget(); got.Unavailable != c.want.Unavailable || !slices.Equal(got.Spare, c.want.Spare) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
