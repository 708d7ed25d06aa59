package volume

import (
	"math/bits"
	"sync"
)

// chunkSize is the unit of reading and writing packs. It holds any record of a pack.
const (
	chunkShift = 19
	chunkSize  = 1 << chunkShift
)

type buffer struct{ b []byte }

// There is a pool for each power of two, because a rebuild holds thousands of small writers.
var bufferPools [chunkShift + 1]sync.Pool

// newBuffer returns an empty buffer with room for size bytes, up to chunkSize.
func newBuffer(size int) *buffer {
	class := bits.Len(uint(max(size, 512) - 1))
	if pooled, ok := bufferPools[class].Get().(*buffer); ok {
		return pooled
	}
	return &buffer{make([]byte, 0, 1<<class)}
}

func (b *buffer) free() {
	b.b = b.b[:0]
	bufferPools[bits.Len(uint(cap(b.b)-1))].Put(b)
}
