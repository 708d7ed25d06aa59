package codec

import (
	"slices"
	"testing"
)

// naiveTolerances works out the tolerance after every set of losses from ranks alone.
func naiveTolerances(g *Generator) []int {
	all := All(g.geometry.Members)
	tolerances := slices.Repeat([]int{-1}, int(all)+1)
	for live := range all + 1 {
		if lost := all &^ live; g.Survives(lost.Members()) {
			tolerances[lost] = g.geometry.Members
			for _, member := range live.Members() {
				tolerances[lost] = min(tolerances[lost], tolerances[lost.With(member)]+1)
			}
		}
	}
	return tolerances
}

func TestToleranceEqualsTryingEverySetOfLosses(t *testing.T) {
	for g := range geometries(8, 3) {
		code := mustCode(t, g)
		tolerances := naiveTolerances(code.generator)
		var fatal [][2]int
		for lost := range All(g.Members) + 1 {
			want := tolerances[lost]
			if got := code.Tolerance(lost); got != want || code.Decodable(^lost) != (want >= 0) {
				t.Fatalf("%v without %v: tolerance %d, want %d", g, lost, got, want)
			}
			if bound, exact := code.generator.tolerance(lost.Members(), 5000); bound > want || (exact && bound != want) {
				t.Fatalf("%v without %v: a short search claims %d (exact: %t), but the truth is %d", g, lost, bound, exact, want)
			}
			if lost.Len() == 2 && want < 0 {
				fatal = append(fatal, [2]int(lost.Members()))
			}
		}
		slices.SortFunc(fatal, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
		if got, complete := code.generator.FatalPairs(); !complete || !slices.Equal(got, fatal) {
			t.Fatalf("%v: fatal pairs %v, want %v", g, got, fatal)
		}
	}
}

func TestNoSmallEDRingUnderTwofoldOverheadSurvivesEveryPair(t *testing.T) {
	for g := range geometries(10, 8) {
		if g.Code == ED && g.Overhead() < 2 && mustCode(t, g).Tolerance(0) != 1 {
			t.Errorf("%v survives %d losses, want 1", g, mustCode(t, g).Tolerance(0))
		}
	}
}

func TestToleranceOfTheWidestRings(t *testing.T) {
	for g, want := range map[Geometry]int{{32, 1, 1, ED}: 31, {32, 1, 2, ED}: 15, {32, 8, 248, ED}: 1, {32, 8, 128, MDS}: 16} {
		if got := mustCode(t, g).Tolerance(0); got != want {
			t.Errorf("%v survives %d losses, want %d", g, got, want)
		}
	}
}
