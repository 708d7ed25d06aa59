//go:build !purego

package codec

import "golang.org/x/sys/cpu"

// xorStride is the bytes that the assembly keeps in registers while it visits every term.
const xorStride = 256

var useAVX512, useAVX2 = cpu.X86.HasAVX512F, cpu.X86.HasAVX2

// xor is xorPortable in one pass over dst, however many terms there are.
func xor(dst []byte, in [][]byte, terms []int, offset int) {
	bulk := len(dst) &^ (xorStride - 1)
	switch {
	case bulk > 0 && useAVX512:
		xorAVX512(dst[:bulk], in, terms, offset)
	case bulk > 0 && useAVX2:
		xorAVX2(dst[:bulk], in, terms, offset)
	default:
		bulk = 0
	}
	if bulk < len(dst) {
		xorPortable(dst[bulk:], in, terms, offset+bulk)
	}
}

// The assembly needs len(dst) to be a positive multiple of xorStride.

//go:noescape
func xorAVX512(dst []byte, in [][]byte, terms []int, offset int)

//go:noescape
func xorAVX2(dst []byte, in [][]byte, terms []int, offset int)
