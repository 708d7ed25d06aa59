package codec

import (
	"bytes"
	"errors"
	"flag"
	"log"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// TestMain seeds the property tests. Pass -rapid.seed to explore from elsewhere.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "300"), flag.Set("rapid.nofailfile", "true")); err != nil {
		log.Fatal(err)
	}
	os.Exit(m.Run())
}

func drawGeometry(t *rapid.T, members, alpha int) Geometry {
	n, a := rapid.IntRange(MinMembers, members).Draw(t, "members"), rapid.IntRange(1, alpha).Draw(t, "alpha")
	return Geometry{n, a, rapid.IntRange(a, (n-1)*a).Draw(t, "dataSymbols"), rapid.SampledFrom([]Construction{ED, MDS}).Draw(t, "code")}
}

func TestBlobsSurviveARoundTripAtEveryBoundary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := drawGeometry(t, 6, 3)
		layout := Layout{g, rapid.IntRange(1, 6).Draw(t, "symbolSize")}
		reader := rapid.IntRange(0, g.Members-1).Draw(t, "reader")
		live := All(g.Members).Without(rapid.IntRange(0, g.Members).Draw(t, "down"))
		plan, err := mustCode(t, g).PlanRead(reader, live, 0, g.DataSymbols)
		must(t, err)
		content := noise(4, 1, 2*layout.StripeBytes()+1)[0]
		for size := range len(content) + 1 {
			roundTrip(t, layout, plan, content[:size])
		}
	})
}

func TestBlobsSurviveARoundTripAtTheShippedSymbolSize(t *testing.T) {
	for _, g := range []Geometry{{4, 2, 5, ED}, {6, 1, 4, MDS}} {
		layout := NewLayout(g)
		plan, err := mustCode(t, g).PlanRead(1, All(g.Members).Without(0), 0, g.DataSymbols)
		must(t, err)
		content := noise(4, 1, layout.StripeBytes()+layout.SymbolSize+1)[0]
		for boundary := 0; boundary < len(content); boundary += layout.SymbolSize {
			for size := max(0, boundary-1); size <= boundary+1; size++ {
				roundTrip(t, layout, plan, content[:size])
			}
		}
	}
}

func roundTrip(t failer, layout Layout, plan *Plan, blob []byte) {
	g, size := layout.Geometry, int64(len(blob))
	var read []byte
	var shardSize int64
	for i := range layout.Stripes(size) {
		symbolSize := layout.SymbolSizeAt(size, i)
		padded := make([]byte, symbolSize*g.DataSymbols)
		copy(padded, blob[len(read):])
		symbols, _ := encodeStripe(mustCode(t, g), slices.Collect(slices.Chunk(padded, symbolSize))).runChain(plan)
		read = append(read, slices.Concat(symbols...)...)
		shardSize += int64(g.Alpha * symbolSize)
	}
	if padding := len(read) - len(blob); padding < 0 || padding >= g.DataSymbols || !bytes.Equal(read[:size], blob) {
		t.Fatal("a blob of", size, "bytes came back changed, with padding", padding)
	}
	if layout.ShardSize(size) != shardSize {
		t.Fatal("a blob of", size, "bytes has shards of", shardSize, "but ShardSize is", layout.ShardSize(size))
	}
}

// gain is the dimensions that the target adds to what the members hold.
func gain(g *Generator, target [][]byte, members []int) (added int) {
	span := basis{field: g.field, width: g.geometry.DataSymbols}
	for _, member := range members {
		for _, column := range g.held(member) {
			span.add(column)
		}
	}
	for _, vector := range target {
		if span.add(vector) {
			added++
		}
	}
	return added
}

func TestPlansAreExactAndLeastWithAnyMembersMissing(t *testing.T) {
	check := func(t *rapid.T, g Geometry) {
		code, member := mustCode(t, g), rapid.IntRange(0, g.Members-1).Draw(t, "member")
		lost := rapid.SliceOfN(rapid.IntRange(0, g.Members-1), 0, g.Members-g.ChainLength()+1).Draw(t, "lost")
		first := rapid.IntRange(0, g.DataSymbols-1).Draw(t, "first")
		count := rapid.IntRange(1, g.DataSymbols-first).Draw(t, "count")
		plan, err := code.PlanRead(member, ^SetOf(lost...), first, count)
		if rapid.Bool().Draw(t, "repair") {
			plan, err = code.PlanRepair(member, ^SetOf(lost...))
			first, count, lost = member*g.Alpha, g.Alpha, append(lost, member)
		}
		target, live := code.generator.columns[first:][:count], code.generator.survivors(member, lost)
		if gain(code.generator, target, live) > 0 {
			if !errors.Is(err, ErrUndecodable) {
				t.Fatalf("got %v, want ErrUndecodable", err)
			}
			return
		}
		must(t, err)
		must(t, plan.Validate())
		for i, hop := range plan.Hops {
			if least := gain(code.generator, target, live[:i]); hop.Member != live[i] || hop.Sent() != least {
				t.Fatalf("hop %d: member %d sends %d, want member %d to send %d", i, hop.Member, hop.Sent(), live[i], least)
			}
			if len(hop.Reads) == 0 && !hop.IsRelay() {
				t.Fatalf("hop %d adds nothing, yet changes what it receives", i)
			}
			if g.Code == ED && slices.Max(hop.Matrix.Coefficients) > 1 {
				t.Fatalf("hop %d needs more than XOR", i)
			}
		}
		solved, err := code.generator.solve(target, live)
		if links := linksOf(solved, err); !slices.Equal(links, sentBy(plan)) {
			t.Fatalf("counted links %v, but the plan has %v", links, sentBy(plan))
		}
		s := encodeStripe(code, noise(5, g.DataSymbols, 9))
		got, _ := s.runChain(plan)
		mustEqualSymbols(t, "the chain", got, s.columns[first:][:count])
		mustEqualSymbols(t, "the direct fetch", s.runDirect(plan), s.columns[first:][:count])
		sources, _ := plan.Direct()
		for _, source := range sources {
			if !slices.Contains(live, source.Member) || source.Received() != 0 || !source.Matrix.isIdentity() {
				t.Fatalf("source %+v is not a live member sending stored symbols", source)
			}
		}
	}
	t.Run("small", rapid.MakeCheck(func(t *rapid.T) { check(t, drawGeometry(t, 8, 4)) }))
	t.Run("large", rapid.MakeCheck(func(t *rapid.T) { check(t, drawGeometry(t, MaxWidth, 8)) }))
}

func TestKernelsEqualTheNaiveProduct(t *testing.T) {
	coefficient := rapid.OneOf(rapid.ByteRange(0, 1), rapid.ByteRange(0, 1), rapid.Byte())
	rapid.Check(t, func(t *rapid.T) {
		m := Matrix{Rows: rapid.IntRange(1, 4).Draw(t, "rows"), Columns: rapid.IntRange(1, 16).Draw(t, "columns")}
		m.Coefficients = rapid.SliceOfN(coefficient, m.Rows*m.Columns, m.Rows*m.Columns).Draw(t, "coefficients")
		size := rapid.SampledFrom([]int{0, 64, 256, 4096}).Draw(t, "size") + rapid.IntRange(0, 300).Draw(t, "more")
		in, scratch := noise(6, m.Columns, size), noise(7, m.Rows, size+1)
		mustEqualSymbols(t, "the kernel", m.Kernel().Apply(in, scratch), naiveApply(m, in))
		mustEqualSymbols(t, "the inputs", in, noise(6, m.Columns, size))
		mustEqualSymbols(t, "the bytes after the outputs", columnRange(scratch, size, size+1), columnRange(noise(7, m.Rows, size+1), size, size+1))
	})
}

func TestEncodeEqualsTheGenerator(t *testing.T) {
	check := func(t failer, g Geometry, size int) {
		code, data := mustCode(t, g), noise(8, g.DataSymbols, size)
		mustEqualSymbols(t, g.String(), encodeStripe(code, data).columns, naiveApply(matrixOf(code.generator.columns), data))
	}
	check(t, Geometry{32, 8, 200, MDS}, 130)
	check(t, Geometry{32, 8, 201, ED}, 257)
	rapid.Check(t, func(t *rapid.T) { check(t, drawGeometry(t, 8, 3), rapid.IntRange(0, 700).Draw(t, "size")) })
}
