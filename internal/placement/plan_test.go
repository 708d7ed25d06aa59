package placement

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/codec"
)

func (m *model) checkAgainstNaive(t *rapid.T, when string) {
	naive, mostInAZone := m.naive()
	if got, want := m.fullest(m.loads()), m.fullest(naive); got > 1.1*want || m.obstacle != "" {
		t.Fatalf("%s, the fullest member has %.4f of its volume, and naively %.4f; the obstacle is %q", when, got, want, m.obstacle)
	}
	for _, g := range m.Groups {
		nodes, zones := map[string]int{}, map[string]int{}
		for _, ordinal := range g.Target().Members().List() {
			member := m.Members[ordinal]
			nodes[member.Node]++
			if zones[member.Zone]++; !member.takes() || nodes[member.Node] > 1 || zones[member.Zone] > mostInAZone || g.Target().Validate() != nil {
				t.Fatalf("%s, %v has %+v, with the nodes %v and the zones %v", when, g.Target(), member, nodes, zones)
			}
		}
	}
	if again := Plan(m.Ring, Keep); !slices.Equal(again.Groups, m.Groups) || len(m.Groups) > MaxGroups {
		t.Fatalf("%s, the table of %d groups does not rest", when, len(m.Groups))
	}
}

// checkMovement compares what moved with the least that could have led from one set of loads to the other.
func (m *model) checkMovement(t *rapid.T, when string, before []float64, slack float64) {
	var gained, total float64
	for i, load := range m.loads() {
		total += load
		if i < len(before) {
			load -= before[i]
		}
		gained += max(0, load)
	}
	if m.moved > slack*gained+total/100 {
		t.Fatalf("%s, %.0f bytes moved for a gain of %.0f", when, m.moved, gained)
	}
}

func TestPlansMatchANaiveOneThroughGrowthLossAndReturn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawModel(t)
		m.settle()
		m.checkAgainstNaive(t, "at first")

		before := m.loads()
		m.Members = append(m.Members, Member{Site: Site{Node: "new", Zone: "zone0"}, Capacity: tebibyte})
		m.settle()
		m.checkAgainstNaive(t, "with a new member")
		m.checkMovement(t, "with a new member", before, 1.15)

		lost := rapid.IntRange(0, len(m.Members)-1).Draw(t, "lost")
		before, m.Members[lost].Standing = m.loads(), Lost
		if healed := Plan(m.Ring, Keep); math.Abs(float64(healed.Moving)-before[lost]) > before[lost]/1000 {
			t.Fatalf("healing a member with %.0f bytes moves %d", before[lost], healed.Moving)
		}
		m.settle()
		m.checkAgainstNaive(t, "with a member lost")

		m.Members[lost].Standing = Present
		m.settle()
		m.checkAgainstNaive(t, "with that member back")

		before, m.Members[len(m.Members)-1].Leaving = m.loads(), true
		m.settle()
		m.checkAgainstNaive(t, "with a member gone")
		m.checkMovement(t, "with a member gone", before, 1.5)
	})
}

func TestANewMemberTakesItsShareAndLittleElseMoves(t *testing.T) {
	for _, c := range []struct {
		geometry  codec.Geometry
		from, to  int
		ungrouped bool
	}{{mds614, 6, 7, true}, {mds614, 6, 7, false}, {ed425, 6, 7, false}, {ed425, 4, 24, true}, {ed425, 6, 128, false}, {mds108, 127, 128, false}} {
		m := newModel(c.geometry, equalMembers(c.from))
		if m.write(tebibyte); c.ungrouped {
			m.Groups, m.Holdings = nil, []Holding{{Group: codec.Group{Geometry: c.geometry}, Blobs: 1 << 20, Bytes: tebibyte}}
		}
		m.Members = equalMembers(c.to)
		m.settle()
		share := tebibyte * c.geometry.Overhead() / float64(c.to)
		loads := m.loads()
		if m.moved > 1.15*share*float64(c.to-c.from) || slices.Min(loads) < 0.9*share || slices.Max(loads) > 1.1*share {
			t.Errorf("%+v: %.2f shares moved, and members have %.2f to %.2f", c, m.moved/share, slices.Min(loads)/share, slices.Max(loads)/share)
		}
	}
}

func TestEverySurvivorSendsItsPartOfARepair(t *testing.T) {
	m := newModel(ed425, equalMembers(12))
	for lost := range 12 {
		sent, positions := make([]float64, 12), 0.0
		for _, g := range m.Groups {
			if g.Target().Position(lost) < 0 {
				continue
			}
			plan, err := g.Target().PlanRepair(lost, codec.FirstMembers(12))
			if err != nil {
				t.Fatal(err)
			}
			for _, hop := range plan.Hops {
				sent[hop.Member] += float64(hop.Sent()) / 2
			}
			positions++
		}
		if busiest := slices.Max(sent) / positions; busiest > 0.27 {
			t.Errorf("without member %d, the busiest sends %.2f of a volume, and the least possible is 0.23", lost, busiest)
		}
	}
}

func TestWhatCannotMoveSaysWhy(t *testing.T) {
	onNodes := func(m *model) {
		for i := range m.Members {
			m.Members[i].Node = fmt.Sprint(min(i, 3))
		}
		m.settle()
	}
	for name, c := range map[string]struct {
		members int
		data    int64
		change  func(*model)
		cause   string
		moves   bool
	}{
		"no member is outside the group": {4, tebibyte, func(m *model) { m.Members[1].Standing = Lost }, "member 1 cannot be rebuilt on others: no member is left", false},
		"no node is outside the group":   {5, tebibyte, func(m *model) { onNodes(m); m.Members[1].Standing = Lost }, "on a node that they do not use", false},
		"the survivors fill up":          {5, 2.5 * tebibyte, func(m *model) { m.Members[1].Standing = Lost }, "more than 90% full", true},
		"a shrink does not fit":          {5, 2.5 * tebibyte, func(m *model) { m.Members[4].Leaving = true }, "member 4, which is to leave", false},
	} {
		m := newModel(ed425, equalMembers(c.members))
		m.write(c.data)
		c.change(m)
		if m.settle(); !strings.Contains(m.obstacle, c.cause) || m.moved > 0 != c.moves || m.fullest(m.loads()) > FullestShare {
			t.Errorf("%s: %.0f bytes moved, the fullest has %.2f, and the obstacle is %q", name, m.moved, m.fullest(m.loads()), m.obstacle)
		}
	}
}

func TestAMemberThatReturnsKeepsWhatHasNotMovedYet(t *testing.T) {
	m := newModel(ed425, equalMembers(12))
	m.write(tebibyte)
	m.Members[3].Standing = Lost
	healing := Plan(m.Ring, SplitAndBalance)
	m.Groups, m.Members[3].Standing = healing.Groups, Present
	if back := Plan(m.Ring, SplitAndBalance); back.Moving > healing.Moving/10 {
		t.Errorf("%d of %d bytes still move", back.Moving, healing.Moving)
	}
}

func TestAWriteInFlightBringsItsGroupBack(t *testing.T) {
	m := newModel(ed425, equalMembers(4))
	late := m.Groups[0]
	m.Members = equalMembers(6)
	m.settle()
	m.Holdings = []Holding{{ID: late.ID, Group: late.Target(), Blobs: 1, Bytes: 1000}}
	table := Plan(m.Ring, Keep)
	if back, _ := Find(table.Groups, late.ID); back != late || table.Moving != 0 || !table.Balanced {
		t.Errorf("the group is %+v, and was %+v; %d bytes move", back, late, table.Moving)
	}
}

func TestDataIsSplitForMembersThatHaveYetToAnswer(t *testing.T) {
	ring := Ring{Geometry: mds614, Members: slices.Repeat([]Member{{Standing: Away}}, 6)}
	ring.Holdings = []Holding{{Group: codec.Group{Geometry: mds614}, Blobs: 1000, Bytes: tebibyte}}
	if groups := len(Plan(ring, SplitAndBalance).Groups); groups != PositionsPerMember {
		t.Errorf("the data is split into %d groups", groups)
	}
}

func TestNothingIsBalancedWhileAMemberIsAway(t *testing.T) {
	m := newModel(ed425, equalMembers(6))
	m.write(tebibyte)
	m.Members = equalMembers(7)
	m.Members[2].Standing = Away
	if table := Plan(m.Ring, SplitAndBalance); table.Moving != 0 || table.Balanced {
		t.Errorf("%d bytes move, and the table is balanced: %t", table.Moving, table.Balanced)
	}
}

func TestAWriterFindsAFullGroupAmongThoseThatAreWell(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	m := newModel(mds108, equalMembers(20))
	chooser := NewChooser(m.Ring)
	for range 200 {
		well := codec.MembersOf(random.Perm(20)[:10+random.IntN(11)]...)
		id, group, _ := chooser.Choose(well, random)
		entry, _ := Find(m.Groups, id)
		if _, follows := entry.Moves(group); !well.Covers(group.Members()) || group.Validate() != nil || !follows {
			t.Fatalf("with %v well, a blob of %v goes to %v", well, entry.Target(), group)
		}
	}
}

func TestUsableSpace(t *testing.T) {
	for want, sizes := range map[int64][]int64{500: {100, 100, 100, 100, 200, 200}, 250: {100, 200, 300, 900}, 750: {100, 100, 100, 300, 300, 9000}, 0: {100, 100}} {
		if got := Usable(ed425, sizes); got != want {
			t.Errorf("%v hold %d, want %d", sizes, got, want)
		}
	}
}

func TestVoters(t *testing.T) {
	on := func(nodes string) (members []Member) {
		for _, node := range nodes {
			members = append(members, Member{Site: Site{Node: string(node), Zone: fmt.Sprint(node % 2)}})
		}
		return members
	}
	with := func(members []Member, standing Standing, ordinals ...int) []Member {
		for _, ordinal := range ordinals {
			members[ordinal].Standing = standing
		}
		return members
	}
	for name, c := range map[string]struct {
		members   []Member
		present   []int
		tolerance int
		want      []int
	}{
		"five stay as they are":                  {on("abcdefgh"), []int{3, 4, 5, 6, 7}, 1, []int{3, 4, 5, 6, 7}},
		"a stronger code needs more":             {on("abcdefgh"), []int{0, 1, 2, 3, 4}, 3, []int{0, 1, 2, 3, 4, 5, 6}},
		"a silent voter is replaced":             {with(on("abcdef"), Away, 1), []int{0, 1, 2, 3, 4}, 1, []int{0, 2, 3, 4, 5}},
		"a silent voter stays if no other can":   {with(on("abcde"), Away, 1), []int{0, 1, 2, 3, 4}, 1, []int{0, 1, 2, 3, 4}},
		"three vote once only three are left":    {with(on("abcde"), Lost, 1, 2), []int{0, 1, 2, 3, 4}, 1, []int{0, 3, 4}},
		"votes spread over nodes":                {on("aabbccde"), []int{0, 1, 2, 3, 4}, 1, []int{1, 3, 4, 6, 7}},
		"no node has a majority":                 {on("aaabc"), []int{0, 1, 2, 3, 4}, 1, []int{2, 3, 4}},
		"a member that is away is given no vote": {with(on("abcdef"), Away, 3), []int{0, 1, 2}, 1, []int{0, 1, 2, 4, 5}},
	} {
		got := Voters(c.members, codec.MembersOf(c.present...), c.tolerance)
		if again := Voters(c.members, got, c.tolerance); !slices.Equal(got.List(), c.want) || again != got {
			t.Errorf("%s: the voters are %v, and then %v; want %v", name, got, again, c.want)
		}
	}
}
