// Package buffer lends out byte slices, so that streaming makes no garbage.
package buffer

import (
	"math/bits"
	"sync"
)

// smallest is small because a rebuild holds thousands of tiny shards at once.
const smallest = 512

// pools[i] holds buffers of 2^i bytes.
var pools [bits.UintSize]sync.Pool

// Buffer is a borrowed slice. Its bytes are whatever the last borrower left.
type Buffer struct {
	Bytes []byte
}

// Get lends a buffer of the given length.
func Get(length int) *Buffer {
	class := bits.Len(uint(max(length, smallest) - 1))
	b, ok := pools[class].Get().(*Buffer)
	if !ok {
		b = &Buffer{make([]byte, 1<<class)}
	}
	b.Bytes = b.Bytes[:length]
	return b
}

// Empty lends a buffer to append to, with room for that many bytes.
func Empty(room int) *Buffer {
	b := Get(room)
	b.Bytes = b.Bytes[:0]
	return b
}

// Release gives the buffer back. Nothing may use its bytes afterwards.
func (b *Buffer) Release() {
	pools[bits.Len(uint(cap(b.Bytes)-1))].Put(b)
}

// Split fills pieces with consecutive slices of b that are size bytes long.
func Split(pieces [][]byte, b []byte, size int) {
	for i := range pieces {
		pieces[i] = b[i*size : (i+1)*size : (i+1)*size]
	}
}
