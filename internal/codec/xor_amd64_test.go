//go:build !purego

package codec

import "testing"

func TestKernelsOnOlderProcessors(t *testing.T) {
	avx512, avx2 := useAVX512, useAVX2
	t.Cleanup(func() { useAVX512, useAVX2 = avx512, avx2 })
	useAVX512 = false
	t.Run("without AVX-512", TestKernelsEqualTheNaiveProduct)
	useAVX2 = false
	t.Run("without assembly", TestKernelsEqualTheNaiveProduct)
}
