package codec

import (
	"crypto/subtle"

	"github.com/klauspost/reedsolomon"
)

// field is a finite field of at most 256 elements, in which 0 and 1 are the identities. Rings use
// only gf256; the tests also run the planner on the paper's example over GF(11).
type field interface {
	negate(a byte) byte
	invert(a byte) byte
	// addScaled adds factor·src to the start of dst.
	addScaled(dst, src []byte, factor byte)
}

// gf256 is GF(2⁸) modulo x⁸+x⁴+x³+x²+1. It contains GF(2), so ED's plans stay pure XOR in it.
type gf256 struct{}

func (gf256) negate(a byte) byte { return a }

func (gf256) invert(a byte) byte { return reedsolomon.Inv(a) }

func (gf256) addScaled(dst, src []byte, factor byte) {
	if factor == 1 {
		subtle.XORBytes(dst, dst, src)
		return
	}
	reedsolomon.LowLevel{}.GalMulSliceXor(factor, src, dst)
}

func scaled(f field, vector []byte, factor byte) []byte {
	result := make([]byte, len(vector))
	f.addScaled(result, vector, factor)
	return result
}
