package health

import (
	"fmt"

	"ringstore.io/ringstore/internal/codec"
)

var (
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	ed614  = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.ED}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	// copies4 is four copies, so that only the index limits it.
	copies4 = codec.Geometry{Members: 4, Alpha: 1, DataSymbols: 1, Code: codec.ED}
)

// scene is a ring that a scenario changes step by step. Its members share one record.
type scene struct {
	Observation
	ring *Ring
}

type step func(*scene)

// play assesses a whole ring of 100 blobs, led by its last member, after the steps.
func play(g codec.Geometry, steps ...step) State {
	s := scene{Observation{Want: g}, &Ring{
		Applied: 10, Settings: Settings{Geometry: g}, Writing: g, Objects: 90,
		Classes: []Class{{Geometry: g, Blobs: 100, Bytes: 3000}},
	}}
	for range g.Members {
		s.Founders = append(s.Founders, s.addMember())
	}
	s.Reports[g.Members-1].IsLeader = true
	for _, step := range steps {
		step(&s)
	}
	return Assess(s.Observation)
}

func (s *scene) addMember() (volume string) {
	volume = fmt.Sprint("volume-", len(s.Reports))
	s.ring.Members = append(s.ring.Members, Member{Volume: volume, Voter: true})
	s.Reports = append(s.Reports, &Report{
		Ordinal: len(s.Reports), Phase: PhaseJoined, Volume: volume, HasLeader: true, Ring: s.ring,
		CapacityBytes: 1000, FreeBytes: 600,
	})
	return volume
}

func each(members []int, change func(s *scene, member int)) step {
	return func(s *scene) {
		for _, member := range members {
			change(s, member)
		}
	}
}

func down(members ...int) step { return each(members, func(s *scene, m int) { s.Reports[m] = nil }) }

func wiped(members ...int) step {
	return each(members, func(s *scene, m int) { s.Reports[m] = &Report{Phase: PhaseEmpty, Volume: fmt.Sprint("new-", m)} })
}

// unformed makes members founders that have not been told to form.
func unformed(members ...int) step {
	return each(members, func(s *scene, m int) { s.Reports[m] = &Report{Phase: PhaseEmpty, Volume: s.Founders[m]} })
}

func indexLost(members ...int) step {
	return each(members, func(s *scene, m int) { s.Reports[m] = &Report{Phase: PhaseJoining, Volume: fmt.Sprint("new-", m)} })
}

func inPhase(phase Phase, members ...int) step {
	return each(members, func(s *scene, m int) { s.Reports[m].Phase = phase })
}

func leaderless(members ...int) step {
	return each(members, func(s *scene, m int) { s.Reports[m].HasLeader, s.Reports[m].IsLeader = false, false })
}

func rebuilding(members ...int) step {
	return each(members, func(s *scene, m int) { s.ring.Members[m].Rebuilding = true })
}

func nonVoter(members ...int) step {
	return each(members, func(s *scene, m int) { s.ring.Members[m].Voter = false })
}

// owed adds blobs whose shards the members lack.
func owed(blobs int64, members ...int) step {
	return func(s *scene) {
		s.ring.Classes = append(s.ring.Classes, Class{Geometry: s.ring.Writing, Owed: members, Blobs: blobs, Bytes: blobs})
	}
}

// reshapingTo has the new members joined, and a quarter of the data in the new geometry.
func reshapingTo(g codec.Geometry) step {
	return func(s *scene) {
		for len(s.Reports) < g.Members {
			s.addMember()
		}
		s.Want, s.ring.Settings.Geometry, s.ring.Writing = g, g, g
		s.ring.Classes = append(s.ring.Classes, Class{Geometry: g, Blobs: 10, Bytes: 1000})
	}
}

func wanting(g codec.Geometry) step { return func(s *scene) { s.Want = g } }

func noData(s *scene) { s.ring.Classes = nil }

func noFounders(s *scene) { s.Founders = nil }
