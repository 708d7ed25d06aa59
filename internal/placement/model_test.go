package placement

import (
	"fmt"
	"slices"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/codec"
)

const tebibyte = 1 << 40

var (
	ed312  = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	mds108 = codec.Geometry{Members: 10, Alpha: 1, DataSymbols: 8, Code: codec.MDS}
)

// model is a ring whose blobs follow the table at once.
type model struct {
	Ring
	// moved counts the bytes of shards that have changed members.
	moved    float64
	obstacle string
}

func equalMembers(count int) []Member {
	return slices.Repeat([]Member{{Capacity: tebibyte}}, count)
}

func newModel(geometry codec.Geometry, members []Member) *model {
	m := &model{Ring: Ring{Geometry: geometry, Members: members}}
	m.settle()
	return m
}

// drawModel has up to 128 members of up to four sizes, several to a node, in up to four zones.
func drawModel(t *rapid.T) *model {
	geometry := rapid.SampledFrom([]codec.Geometry{ed312, ed425, mds614, mds108}).Draw(t, "geometry")
	disks := rapid.IntRange(1, 4).Draw(t, "disks")
	nodes := rapid.IntRange(geometry.Members+1, (codec.MaxMembers-1)/disks).Draw(t, "nodes")
	zones, sizes := rapid.IntRange(1, 4).Draw(t, "zones"), rapid.IntRange(1, 4).Draw(t, "sizes")
	var members []Member
	for i := range nodes * disks {
		site := Site{Node: fmt.Sprint("node", i%nodes), Zone: fmt.Sprint("zone", i%nodes%zones)}
		members = append(members, Member{Site: site, Capacity: tebibyte * int64(1+i%7%sizes)})
	}
	m := newModel(geometry, members)
	m.write(tebibyte / 16 * int64(len(members)))
	return m
}

// write spreads data evenly over the groups.
func (m *model) write(bytes int64) {
	for _, g := range m.Groups {
		m.Holdings = append(m.Holdings, Holding{ID: g.ID, Group: g.Target(), Blobs: 1000, Bytes: bytes / int64(len(m.Groups))})
	}
}

// settle does as the leader and the members do, until nothing is left to plan.
func (m *model) settle() {
	m.moved = 0
	for round, goal := 0, SplitAndBalance; ; round++ {
		table := Plan(m.Ring, goal)
		m.Groups, m.LastID, m.obstacle, goal = table.Groups, table.LastID, table.Obstacle, SplitAndBalance
		if m.split() {
			goal = Balance
		}
		m.follow()
		if table.Balanced || table.Obstacle != "" {
			return
		}
		if round > 20 {
			panic("the plans do not end")
		}
	}
}

func (m *model) split() bool {
	heirs := map[GroupID][]GroupID{}
	for i, g := range m.Groups {
		if g.Splitting {
			heirs[g.Source], m.Groups[i].Splitting, m.Groups[i].Source = append(heirs[g.Source], g.ID), false, 0
		}
	}
	var next []Holding
	for _, h := range m.Holdings {
		ids := heirs[h.ID]
		if h.ID != 0 || len(ids) == 0 {
			ids = append(slices.Clone(ids), h.ID)
		}
		for _, id := range ids {
			next = append(next, Holding{ID: id, Group: h.Group.Spelled(), Blobs: h.Blobs / int64(len(ids)), Bytes: h.Bytes / int64(len(ids))})
		}
	}
	m.Holdings = next
	return len(heirs) > 0
}

func (m *model) follow() {
	for i, h := range m.Holdings {
		g, _ := Find(m.Groups, h.ID)
		positions, ok := g.Moves(h.Group)
		if !ok {
			panic(fmt.Sprintf("blobs on %v cannot follow %v", h.Group, g.Target()))
		}
		m.moved += float64(positions.Len()) * shardOf(h)
		m.Holdings[i].Group = g.Target()
	}
}

func (m *model) loads() []float64 {
	loads := make([]float64, len(m.Members))
	for _, h := range m.Holdings {
		for _, member := range h.Group.Members().List() {
			loads[member] += shardOf(h)
		}
	}
	return loads
}

// fullest returns the largest share of a volume that is taken.
func (m *model) fullest(loads []float64) (fullest float64) {
	for i, load := range loads {
		fullest = max(fullest, load/float64(m.Members[i].Capacity))
	}
	return fullest
}

// naive lays all the data afresh in many small pieces, with no regard for what would move. Each shard
// goes to the emptiest member that is on a new node, in the zone with the fewest.
func (m *model) naive() (loads []float64, mostInAZone int) {
	var total float64
	for _, h := range m.Holdings {
		total += shardOf(h)
	}
	pieces := 100 * len(m.Members) / m.Geometry.Members
	loads = make([]float64, len(m.Members))
	for range pieces {
		nodes, zones := map[string]bool{}, map[string]int{}
		for range m.Geometry.Members {
			best := -1
			emptier := func(i int) bool {
				return loads[i]/float64(m.Members[i].Capacity) < loads[best]/float64(m.Members[best].Capacity)
			}
			for i, member := range m.Members {
				if member.takes() && !nodes[member.Node] && (best < 0 || zones[member.Zone] < zones[m.Members[best].Zone] ||
					zones[member.Zone] == zones[m.Members[best].Zone] && emptier(i)) {
					best = i
				}
			}
			site := m.Members[best].Site
			nodes[site.Node], zones[site.Zone], loads[best] = true, zones[site.Zone]+1, loads[best]+total/float64(pieces)
			mostInAZone = max(mostInAZone, zones[site.Zone])
		}
	}
	return loads, mostInAZone
}
