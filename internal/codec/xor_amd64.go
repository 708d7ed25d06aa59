//go:build !purego

package codec

import "golang.org/x/sys/cpu"

const (
	// xorStride is the bytes that the assembly takes from each source in one step.
	xorStride = 64
	// xorWays is the most sources that it takes in one pass.
	xorWays = 4
)

var useAVX512, useAVX2 = cpu.X86.HasAVX512F, cpu.X86.HasAVX2

// xor is xorPortable with fewer passes over dst.
func xor(dst []byte, in [][]byte, terms []int) {
	bulk := len(dst) &^ (xorStride - 1)
	if bulk == 0 || len(terms) == 1 || !useAVX2 {
		xorPortable(dst, in, terms, 0)
		return
	}
	if bulk < len(dst) {
		xorPortable(dst[bulk:], in, terms, bulk)
	}
	var sources [xorWays]*byte
	count := 0
	for i, t := range terms {
		sources[count] = &in[t][:bulk][0]
		if count++; count < xorWays && i < len(terms)-1 {
			continue
		}
		if useAVX512 {
			xorAVX512(dst[:bulk], &sources, count)
		} else {
			xorAVX2(dst[:bulk], &sources, count)
		}
		sources[0], count = &dst[0], 1
	}
}

// The assembly needs at least two sources, and len(dst) to be a positive multiple of xorStride.

//go:noescape
func xorAVX512(dst []byte, sources *[xorWays]*byte, count int)

//go:noescape
func xorAVX2(dst []byte, sources *[xorWays]*byte, count int)
