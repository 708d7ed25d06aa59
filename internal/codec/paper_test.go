package codec

// These tests follow "Distributed Storage over Unidirectional Ring Networks" claim by claim.

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
)

// boundLinks gives the symbols on each link of an optimal read and an optimal repair.
func boundLinks(g Geometry) (read, repair []int) {
	for left := g.DataSymbols; left > 0; left -= g.Alpha {
		read, repair = append(read, left), append(repair, min(left, g.Alpha))
	}
	return read, repair
}

// checkOptimal says why the generator misses the bounds on reads and repairs. It reaches both
// exactly when any k−1 adjacent members hold independent symbols and any k can decode.
func (g *Generator) checkOptimal() error {
	k := g.geometry.ChainLength()
	for start := range g.geometry.Members {
		members := g.survivors(start, nil)
		if g.rank(members[:k-1]) < (k-1)*g.geometry.Alpha {
			return fmt.Errorf("the %d members from %d on hold dependent symbols", k-1, start)
		}
		if g.rank(members[:k]) < g.geometry.DataSymbols {
			return fmt.Errorf("the %d members from %d on cannot decode", k, start)
		}
	}
	return nil
}

func sentBy(plan *Plan) (links []int) {
	if plan == nil {
		return nil
	}
	for _, hop := range plan.Hops {
		links = append(links, hop.Sent())
	}
	return links
}

func total(links []int) (sum int) {
	for _, link := range links {
		sum += link
	}
	return sum
}

func binaryRows(g *Generator) (rows []string) {
	for _, row := range g.Rows() {
		rows = append(rows, string(bytes.Map(func(c rune) rune { return '0' + c }, row)))
	}
	return rows
}

func TestPaperEDExampleStoresTheseSums(t *testing.T) {
	const x1, x2, x3, x4, x5 = 1, 2, 4, 8, 16
	s := encodeStripe(mustCode(t, Geometry{4, 2, 5, ED}), [][]byte{{x1}, {x2}, {x3}, {x4}, {x5}})
	mustEqualSymbols(t, "columns", s.columns, [][]byte{{x1}, {x2}, {x3}, {x4}, {x5}, {x1 + x4}, {x2 + x5}, {x3 + x4 + x5}})
}

func TestPaperEDExampleRepairsTheSecondMemberWithTheseSums(t *testing.T) {
	const x1, x2, x3, x4, x5 = 1, 2, 4, 8, 16
	code := mustCode(t, Geometry{4, 2, 5, ED})
	s := encodeStripe(code, [][]byte{{x1}, {x2}, {x3}, {x4}, {x5}})
	plan, err := code.PlanRepair(1, All(4))
	must(t, err)
	// The middle link may carry any basis of the paper's x1 and x3+x4+x5.
	for from, want := range [][][]byte{{{x3}, {x4}}, {{x3 + x4 + x5}, {x1}}, {{x1}}} {
		got, _ := s.runChain(&Plan{Hops: plan.Hops[from:]})
		span := basis{field: gf256{}, width: 5}
		for _, symbol := range slices.Concat(got, want) {
			span.add([]byte{symbol[0] & 1, symbol[0] >> 1 & 1, symbol[0] >> 2 & 1, symbol[0] >> 3 & 1, symbol[0] >> 4})
		}
		if len(got) != len(want) || span.rank() != len(want) {
			t.Errorf("link %d carries %v, want a basis of %v", from, got, want)
		}
	}
}

func TestPaperEDIsPlainCopiesWhenMDividesTheColumns(t *testing.T) {
	data := noise(1, 4, 8)
	s := encodeStripe(mustCode(t, Geometry{6, 2, 4, ED}), data)
	mustEqualSymbols(t, "columns", s.columns, slices.Concat(data, data, data))
}

func TestPaperAnyMCyclicallyAdjacentEDColumnsAreIndependent(t *testing.T) {
	for count := 1; count <= 50; count++ {
		for m := 1; m <= count; m++ {
			twice := slices.Repeat(euclideanColumns(m, count), 2)
			for first := range count {
				if span := (basis{field: gf256{}, width: m}); !span.addAll(twice[first:][:m]) {
					t.Fatalf("ED(%d, %d): the columns from %d on are dependent", m, count, first)
				}
			}
		}
	}
}

func TestPaperAnyMColumnsOfMDSAreIndependent(t *testing.T) {
	const count = 12
	for m := 1; m < count; m++ {
		columns := cauchyColumns(m, count)
		for chosen := range All(count) {
			if chosen.Len() != m {
				continue
			}
			span := basis{field: gf256{}, width: m}
			for _, c := range chosen.Members() {
				if !span.add(columns[c]) {
					t.Fatalf("[%d, %d]: columns %v are dependent", count, m, chosen)
				}
			}
		}
	}
}

func TestPaperBothConstructionsReachBothBoundsOnRealBytes(t *testing.T) {
	const size = 3
	for g := range geometries(10, 5) {
		code := mustCode(t, g)
		must(t, code.generator.checkOptimal())
		data := noise(3, g.DataSymbols, size)
		s := encodeStripe(code, data)
		readLinks, repairLinks := boundLinks(g)
		check := func(what string, plan *Plan, want [][]byte, wantLinks []int, bound int) {
			got, links := s.runChain(plan)
			mustEqualSymbols(t, what, got, want)
			if total(links) != bound*size || !slices.EqualFunc(links, wantLinks, func(b, n int) bool { return b == n*size }) {
				t.Fatalf("%s: %v bytes on the links, want %v symbols and %d in all", what, links, wantLinks, bound)
			}
		}
		for member := range g.Members {
			read, err := code.PlanRead(member, All(g.Members), 0, g.DataSymbols)
			must(t, err)
			check(fmt.Sprint(g, " read at ", member), read, data, readLinks, g.ReadBound())
			repair, err := code.PlanRepair(member, All(g.Members))
			must(t, err)
			check(fmt.Sprint(g, " repair of ", member), repair, s.shard(member), repairLinks, g.RepairBound())
		}
	}
}

func TestPaperAGeneratorThatBreaksEitherConditionMissesTheReadBound(t *testing.T) {
	x, y, z := []byte{1, 0, 0}, []byte{0, 1, 0}, []byte{0, 0, 1}
	for want, columns := range map[string][][]byte{
		"the 2 members from 0 on hold dependent symbols": {x, x, y, z},
		"the 3 members from 0 on cannot decode":          {x, y, x, z},
	} {
		g := &Generator{geometry: Geometry{4, 1, 3, ED}, field: gf256{}, columns: columns}
		if err := g.checkOptimal(); err == nil || err.Error() != want {
			t.Errorf("got %v, want %q", err, want)
		}
		if links := g.ReadLinks(0, nil); total(links) <= g.geometry.ReadBound() {
			t.Errorf("%s, yet a read takes only %v", want, links)
		}
	}
}

// primeField is the integers modulo a prime.
type primeField int

func (p primeField) negate(a byte) byte { return byte((int(p) - int(a)) % int(p)) }

func (p primeField) invert(a byte) (inverse byte) {
	for int(a)*int(inverse)%int(p) != 1 {
		inverse++
	}
	return inverse
}

func (p primeField) addScaled(dst, src []byte, factor byte) {
	for i, c := range src {
		dst[i] = byte((int(dst[i]) + int(c)*int(factor)) % int(p))
	}
}

// runOnVectors runs a chain on the generator's columns, which shows what it does to any data.
func runOnVectors(g *Generator, plan *Plan) (sent [][]byte) {
	for _, hop := range slices.Backward(plan.Hops) {
		in := sent
		for _, symbol := range hop.Reads {
			in = append(in, g.held(hop.Member)[symbol])
		}
		sent = nil
		for _, row := range hop.Matrix.rows() {
			out := make([]byte, g.geometry.DataSymbols)
			for c, factor := range row {
				if factor != 0 {
					g.field.addScaled(out, in[c], factor)
				}
			}
			sent = append(sent, out)
		}
	}
	return sent
}

func checkChainsAt(t *testing.T, g *Generator, member, readCost, repairCost int) {
	t.Helper()
	m := g.geometry.DataSymbols
	read, err := g.solveRead(member, nil)
	must(t, err)
	repair, err := g.solveRepair(member, nil)
	must(t, err)
	readPlan, repairPlan := read.chain(), repair.chain()
	mustEqualSymbols(t, "read", runOnVectors(g, readPlan), unitVectors(m, 0, m))
	mustEqualSymbols(t, "repair", runOnVectors(g, repairPlan), g.held(member))
	if a, b := total(sentBy(readPlan)), total(sentBy(repairPlan)); a != readCost || b != repairCost {
		t.Errorf("member %d: a read costs %d and a repair %d, want %d and %d", member, a, b, readCost, repairCost)
	}
}

func TestPaperExampleOverGF11(t *testing.T) {
	g := &Generator{geometry: Geometry{4, 2, 5, MDS}, field: primeField(11), columns: transpose([][]byte{
		{1, 0, 0, 0, 0, 1, 5, 4},
		{0, 1, 0, 0, 0, 6, 9, 7},
		{0, 0, 1, 0, 0, 10, 1, 5},
		{0, 0, 0, 1, 0, 5, 4, 2},
		{0, 0, 0, 0, 1, 1, 4, 5},
	})}
	must(t, g.checkOptimal())
	for member := range 4 {
		checkChainsAt(t, g, member, 9, 5)
	}
}

func TestPaperLargeEDExample(t *testing.T) {
	g, err := NewGenerator(Geometry{500, 10, 1000, ED})
	must(t, err)
	checkChainsAt(t, g, 457, 50500, 1000)
	if tolerance, exact := g.Tolerance(nil); tolerance != 4 || !exact {
		t.Errorf("five copies survive %d losses (exact: %t), want 4", tolerance, exact)
	}
}

func TestPlansEqualTheSeparateModel(t *testing.T) {
	vectors, err := os.ReadFile("testdata/plans.jsonl")
	if err != nil || len(vectors) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	for line := range bytes.Lines(vectors) {
		var want struct {
			Geometry
			K, CodeTolerance     int
			ReadHops, RepairHops []int
			Generator            []string
			Losses               []struct {
				Lost, RepairHops []int
				Decodable        bool
			}
		}
		must(t, json.Unmarshal(line, &want))
		code, all := mustCode(t, want.Geometry), All(want.Members)
		read, err := code.PlanRead(0, all, 0, want.DataSymbols)
		must(t, err)
		repair, err := code.PlanRepair(0, all)
		must(t, err)
		if want.ChainLength() != want.K || code.Tolerance(0) != want.CodeTolerance ||
			!slices.Equal(sentBy(read), want.ReadHops) || !slices.Equal(sentBy(repair), want.RepairHops) {
			t.Errorf("got tolerance %d, read %v, repair %v; want %s", code.Tolerance(0), sentBy(read), sentBy(repair), line)
		}
		if rows := binaryRows(code.generator); want.Code == ED && !slices.Equal(rows, want.Generator) {
			t.Errorf("%v: generator %v, want %v", want.Geometry, rows, want.Generator)
		}
		for _, loss := range want.Losses {
			live := all &^ SetOf(loss.Lost...)
			plan, err := code.PlanRepair(loss.Lost[0], live)
			if code.Decodable(live) != loss.Decodable || !slices.Equal(sentBy(plan), loss.RepairHops) ||
				errors.Is(err, ErrUndecodable) != (loss.RepairHops == nil) {
				t.Errorf("%v: decodable %t, repair %v, %v; want %+v", want.Geometry, code.Decodable(live), sentBy(plan), err, loss)
			}
		}
	}
}
