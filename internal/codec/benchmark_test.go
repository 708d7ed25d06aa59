package codec

import (
	"testing"

	"github.com/klauspost/reedsolomon"
)

// BenchmarkEncode encodes five 64 KiB symbols into three more, on one core.
func BenchmarkEncode(b *testing.B) {
	const size = 64 << 10
	symbols := reedsolomon.AllocAligned(8, size)
	for i, content := range noise(1, 5, size) {
		copy(symbols[i], content)
	}
	for _, construction := range []Construction{ED, MDS} {
		b.Run(string(construction), func(b *testing.B) {
			code := mustCode(b, Geometry{4, 2, 5, construction})
			b.SetBytes(5 * size)
			for b.Loop() {
				code.Encode(symbols[:5], symbols[5:])
			}
		})
	}
	for _, gfni := range []bool{true, false} {
		options := []reedsolomon.Option{reedsolomon.WithMaxGoroutines(1)}
		name := "reedsolomon"
		if !gfni {
			name, options = "reedsolomon-without-GFNI", append(options, reedsolomon.WithGFNI(false), reedsolomon.WithAVXGFNI(false))
		}
		b.Run(name, func(b *testing.B) {
			encoder, err := reedsolomon.New(5, 3, options...)
			must(b, err)
			b.SetBytes(5 * size)
			for b.Loop() {
				if err := encoder.Encode(symbols); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	// Copying three of the symbols moves less memory than any encoder can, and so bounds them all.
	b.Run("copy", func(b *testing.B) {
		b.SetBytes(5 * size)
		for b.Loop() {
			for i := range 3 {
				copy(symbols[5+i], symbols[i])
			}
		}
	})
}

// BenchmarkDecode is the reader's work on a stripe, at the member that has the most to decode.
func BenchmarkDecode(b *testing.B) {
	for _, g := range []Geometry{{4, 2, 5, ED}, {6, 1, 4, MDS}, {14, 1, 10, MDS}} {
		b.Run(g.String(), func(b *testing.B) {
			plan, err := mustCode(b, g).PlanRead(g.DataSymbols/g.Alpha, All(g.Members), 0, g.DataSymbols)
			must(b, err)
			layout, kernel := NewLayout(g), plan.Hops[0].Matrix.Kernel()
			in, scratch := noise(1, g.DataSymbols, layout.SymbolSize), noise(2, g.DataSymbols, layout.SymbolSize)
			b.SetBytes(int64(layout.StripeBytes()))
			for b.Loop() {
				kernel.Apply(in, scratch)
			}
		})
	}
}
