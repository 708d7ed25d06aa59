package codec

import "crypto/subtle"

// xorPortable sets dst to the XOR of in[t][offset:] for each of the terms, of which there is at
// least one.
func xorPortable(dst []byte, in [][]byte, terms []int, offset int) {
	end := offset + len(dst)
	partial := in[terms[0]][offset:end]
	if len(terms) == 1 {
		copy(dst, partial)
	}
	for _, t := range terms[1:] {
		subtle.XORBytes(dst, partial, in[t][offset:end])
		partial = dst
	}
}
