package steer

import (
	"testing"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

func TestNextLevel(t *testing.T) {
	const silent, released, current = -1, 0, int(feature.Latest)
	for _, c := range []struct {
		name    string
		builds  []int
		gone    bool
		inForce feature.Level
		want    feature.Level
	}{
		{name: "every build has it", builds: []int{current, current, current}, want: feature.Latest},
		{name: "one is a release older", builds: []int{current, released, current}, gone: true},
		{name: "one is silent", builds: []int{current, silent, current}},
		{name: "one is gone for good", builds: []int{current, silent, current}, gone: true, want: feature.Latest},
		{name: "all are gone", builds: []int{silent, silent, silent}, gone: true},
		{name: "all are newer than the steerer", builds: []int{current + 1, current + 1, current + 1}, want: feature.Latest},
		{name: "it is in force", builds: []int{current, current, current}, inForce: feature.Latest},
	} {
		state := health.State{Ring: &health.Ring{Level: c.inForce, Members: make([]health.Member, len(c.builds))}}
		for ordinal, build := range c.builds {
			member := health.MemberState{Ordinal: ordinal}
			if build != silent {
				member.Serves, member.Report = true, &health.Report{Level: feature.Level(build)}
			}
			state.Members = append(state.Members, member)
		}
		if got := NextLevel(state, func(int) bool { return c.gone }); got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, got, c.want)
		}
	}
}
