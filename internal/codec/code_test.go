package codec

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fxamacker/cbor/v2"
)

// Stored shards depend on these values. A change needs a new Construction.
func TestMDSCoefficientsArePinned(t *testing.T) {
	if got, want := fmt.Sprintf("%x", cauchyColumns(5, 8)[5:]), "[0101010101 019c7ba6f4 0197d47bc5]"; got != want {
		t.Errorf("the coded columns of [8, 5] are %s, want %s", got, want)
	}
	digest := sha256.New()
	for m := 1; m < MaxColumns; m += 6 {
		digest.Write(slices.Concat(cauchyColumns(m, MaxColumns)...))
	}
	if got, want := fmt.Sprintf("%x", digest.Sum(nil)), "6d98319fcb40bffa53b37f0d405898aa8e1f1aebc2ab26ce707ab3af00420c42"; got != want {
		t.Errorf("the widest generators hash to %s, want %s", got, want)
	}
}

func TestStoredAndSentFormsArePinned(t *testing.T) {
	layout, err := cbor.Marshal(NewLayout(Geometry{4, 2, 5, ED}))
	must(t, err)
	hop, err := cbor.Marshal(Hop{Member: 3, Reads: []int{1}, Matrix: Matrix{1, 2, []byte{1, 7}}})
	must(t, err)
	if got, want := fmt.Sprintf("%x %x", layout, hop), "a201a401040202030504624544021a00010000 a3010302810103a30101020203420107"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestValidateNamesTheCauseAndTheNearestValue(t *testing.T) {
	for g, want := range map[Geometry]string{
		{2, 1, 1, ED}:           "set members to 3",
		{33, 1, 4, ED}:          "set members to 32",
		{4, 0, 5, ED}:           "set alpha to 1",
		{4, 65, 100, MDS}:       "set alpha to 64 or less",
		{4, math.MaxInt, 5, ED}: "set alpha to 64 or less",
		{4, 2, 0, ED}:           "set dataSymbols to 2",
		{4, 3, 2, ED}:           "set alpha to 2 or dataSymbols to 3",
		{4, 2, 7, ED}:           "set dataSymbols to 6 or members to 5",
		{4, 1, math.MaxInt, ED}: "set dataSymbols to 3",
		{4, 2, 5, "ed"}:         "set code to ED or MDS",
	} {
		if _, err := For(g); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", g, err, want)
		}
	}
}

func TestGeneratorsTooLargeToPlanAreRefused(t *testing.T) {
	for _, g := range []Geometry{{}, {500, 10, 1000, MDS}, {5000, 1, 2, ED}, {500, math.MaxInt, 2, ED}, {500, 10, 4000, ED}} {
		if _, err := NewGenerator(g); err == nil {
			t.Errorf("%v was accepted", g)
		}
	}
}

func TestSymbolsShrinkAsStripesWiden(t *testing.T) {
	for g, want := range map[Geometry]int{{8, 2, 5, ED}: 64 << 10, {17, 1, 5, ED}: 32 << 10, {32, 8, 9, ED}: 4 << 10} {
		if layout := NewLayout(g); layout.SymbolSize != want || layout.Validate() != nil {
			t.Errorf("got %+v (%v), want symbols of %d", layout, layout.Validate(), want)
		}
	}
	if (Layout{Geometry: Geometry{4, 2, 5, ED}}).Validate() == nil {
		t.Error("a layout with empty symbols was accepted")
	}
}

func TestSetsReachTheLastMemberAndIgnoreOthers(t *testing.T) {
	if s := All(MaxWidth); s.Len() != MaxWidth || !s.Has(31) || s.Has(32) || s.Has(-1) {
		t.Errorf("All(32) = %v", s)
	}
	if got := SetOf(31, 4, -1, 40).With(0).Without(4).String(); got != "[0 31]" {
		t.Errorf("got %s, want [0 31]", got)
	}
}

func TestMalformedPlansAreRefused(t *testing.T) {
	one := Matrix{1, 1, []byte{1}}
	last := Hop{Member: 1, Reads: []int{0}, Matrix: one}
	for name, hops := range map[string][]Hop{
		"no hops":                  nil,
		"a member out of range":    {{Member: -1, Reads: []int{0}, Matrix: one}},
		"an empty matrix":          {{}},
		"a size that overflows":    {{Matrix: Matrix{Rows: math.MaxInt/2 + 1, Columns: 4}}},
		"missing coefficients":     {{Reads: []int{0}, Matrix: Matrix{2, 1, []byte{1}}}},
		"more reads than inputs":   {{Reads: []int{0, 1}, Matrix: one}},
		"a negative read":          {{Reads: []int{-1}, Matrix: one}},
		"a symbol read twice":      {{Reads: []int{0, 0}, Matrix: Matrix{1, 2, []byte{1, 1}}}},
		"a last hop that receives": {{Matrix: one}},
		"a link that is not met":   {{Reads: []int{0}, Matrix: one}, last},
		"a loop":                   {{Member: 1, Matrix: one}, last},
	} {
		if (&Plan{Hops: hops}).Validate() == nil {
			t.Errorf("a plan with %s was accepted", name)
		}
	}
}

func TestRequestsOutsideTheGeometryAreRefused(t *testing.T) {
	code := mustCode(t, Geometry{4, 2, 5, ED})
	for _, ask := range [][3]int{{-1, 0, 1}, {0, -1, 2}, {0, 0, 0}, {0, 4, 2}, {0, 1, math.MaxInt}} {
		if _, err := code.PlanRead(ask[0], All(4), ask[1], ask[2]); err == nil {
			t.Errorf("the read %v was planned", ask)
		}
	}
	if _, err := code.PlanRepair(4, All(5)); err == nil {
		t.Error("the repair of member 4 was planned")
	}
}

func TestAReaderOutsideTheRingStartsInsideIt(t *testing.T) {
	plan, err := mustCode(t, Geometry{4, 2, 5, ED}).PlanRead(6, All(8), 0, 5)
	must(t, err)
	if plan.Hops[0].Member != 2 {
		t.Errorf("the chain starts at member %d, want 2", plan.Hops[0].Member)
	}
}

func TestOnlyTheReaderComputesInAWholeRead(t *testing.T) {
	for g := range geometries(6, 3) {
		plan, err := mustCode(t, g).PlanRead(g.Members-1, All(g.Members), 0, g.DataSymbols)
		must(t, err)
		for _, hop := range plan.Hops[1:] {
			if len(hop.Matrix.Kernel().sums) > 0 {
				t.Fatalf("%v: member %d computes %+v", g, hop.Member, hop.Matrix)
			}
		}
	}
}

func TestADirectRangeReadGoesToTheSymbolsHolder(t *testing.T) {
	plan, err := mustCode(t, Geometry{6, 1, 4, MDS}).PlanRead(1, All(6), 0, 1)
	must(t, err)
	if sources, _ := plan.Direct(); len(sources) != 1 || sources[0].Member != 0 {
		t.Errorf("got sources %+v, want member 0 alone", sources)
	}
}

func TestKernelsAliasUnitRowsAndAllocateNothing(t *testing.T) {
	kernel := Matrix{3, 2, []byte{0, 1, 1, 1, 3, 7}}.Kernel()
	in, scratch := noise(1, 2, 5000), noise(2, 3, 5000)
	scratch[0] = nil
	if out := kernel.Apply(in, scratch); &out[0][0] != &in[1][0] || &out[1][0] != &scratch[1][0] {
		t.Error("a unit row must be its input, and any other its scratch")
	}
	if allocations := testing.AllocsPerRun(20, func() { kernel.Apply(in, scratch) }); allocations > 0 {
		t.Errorf("Apply allocates %v times", allocations)
	}
}

func TestKernelsRefuseSymbolsOfUnequalSize(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a short symbol was read past its end")
		}
	}()
	in := noise(1, 2, 512)
	Matrix{1, 2, []byte{1, 1}}.Kernel().Apply([][]byte{in[0], in[1][:256]}, noise(2, 1, 512))
}

func TestCacheStaysWithinItsLimitUnderConcurrentUse(t *testing.T) {
	c := cache[int, int]{limit: 10}
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			for key := range 200 {
				if got := c.get(key, func() (int, int) { return -key, 3 }); got != -key {
					t.Errorf("key %d has value %d", key, got)
				}
			}
		})
	}
	group.Wait()
	if len(c.entries) != 3 || c.weight != 9 {
		t.Errorf("%d entries weigh %d, want 3 that weigh 9", len(c.entries), c.weight)
	}
}
