package codec

import (
	"bytes"
	"iter"
	"math/rand/v2"
	"slices"
)

// failer is what *testing.T and *rapid.T share.
type failer interface {
	Helper()
	Fatal(args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustCode(t failer, g Geometry) *Code {
	t.Helper()
	code, err := For(g)
	must(t, err)
	return code
}

// geometries yields every valid geometry up to a size, with both constructions.
func geometries(members, alpha int) iter.Seq[Geometry] {
	return func(yield func(Geometry) bool) {
		for n := MinMembers; n <= members; n++ {
			for a := 1; a <= alpha; a++ {
				for m := a; m <= (n-1)*a; m++ {
					if !yield(Geometry{n, a, m, ED}) || !yield(Geometry{n, a, m, MDS}) {
						return
					}
				}
			}
		}
	}
}

// noise returns symbols of seeded random bytes. As buffers, they expose a kernel that assumes zeros.
func noise(seed uint64, count, size int) [][]byte {
	random := rand.New(rand.NewPCG(seed, 0))
	symbols := make([][]byte, count)
	for i := range symbols {
		symbols[i] = make([]byte, size)
		for j := range symbols[i] {
			symbols[i][j] = byte(random.Uint32())
		}
	}
	return symbols
}

// stripe is an encoded stripe, by column.
type stripe struct {
	alpha   int
	columns [][]byte
}

func encodeStripe(code *Code, data [][]byte) stripe {
	g := code.Geometry()
	coded := noise(1, g.Columns()-g.DataSymbols, len(data[0]))
	code.Encode(data, coded)
	return stripe{g.Alpha, slices.Concat(data, coded)}
}

func (s stripe) shard(member int) [][]byte { return s.columns[member*s.alpha:][:s.alpha] }

func (s stripe) runHop(hop Hop, received [][]byte) [][]byte {
	in := slices.Clone(received)
	for _, symbol := range hop.Reads {
		in = append(in, s.shard(hop.Member)[symbol])
	}
	return hop.Matrix.Kernel().Apply(in, noise(2, hop.Sent(), len(s.columns[0])))
}

// runChain returns what a plan produces, and the bytes that crossed each link, nearest first.
func (s stripe) runChain(plan *Plan) (symbols [][]byte, links []int) {
	links = make([]int, len(plan.Hops))
	for i, hop := range slices.Backward(plan.Hops) {
		symbols = s.runHop(hop, symbols)
		for _, symbol := range symbols {
			links[i] += len(symbol)
		}
	}
	return symbols, links
}

func (s stripe) runDirect(plan *Plan) [][]byte {
	sources, combine := plan.Direct()
	var in [][]byte
	for _, source := range sources {
		in = append(in, s.runHop(source, nil)...)
	}
	return s.runHop(Hop{Matrix: combine}, in)
}

func mustEqualSymbols(t failer, what string, got, want [][]byte) {
	t.Helper()
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatal(what, "gave the wrong symbols")
	}
}

// multiply is the schoolbook product in GF(2⁸), which shares nothing with the kernels.
func multiply(a, b byte) (product byte) {
	for ; b != 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1d*(a>>7)
	}
	return product
}

func naiveApply(m Matrix, in [][]byte) [][]byte {
	out := make([][]byte, m.Rows)
	for r := range out {
		out[r] = make([]byte, len(in[0]))
		for c, factor := range m.row(r) {
			for i, b := range in[c] {
				out[r][i] ^= multiply(b, factor)
			}
		}
	}
	return out
}
