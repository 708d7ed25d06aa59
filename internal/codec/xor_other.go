//go:build !amd64 || purego

package codec

func xor(dst []byte, in [][]byte, terms []int) { xorPortable(dst, in, terms, 0) }
