package chain

import (
	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/codec"
)

// encoder turns a blob's bytes into each member's symbols, a stripe at a time, and keeps the
// shards' digests.
type encoder struct {
	layout  codec.Layout
	code    *codec.Code
	space   *buffer.Buffer
	symbols [][]byte
	digests []Digest
}

func newEncoder(layout codec.Layout) (*encoder, error) {
	code, err := codec.For(layout.Geometry)
	if err != nil {
		return nil, err
	}
	columns := layout.Geometry.Columns()
	e := &encoder{layout, code, buffer.Get(columns * layout.SymbolSize), make([][]byte, columns), make([]Digest, layout.Geometry.Members)}
	for member := range e.digests {
		e.digests[member] = NewDigest()
	}
	return e, nil
}

// data is where the next stripe's bytes go.
func (e *encoder) data() []byte { return e.space.Bytes[:e.layout.StripeBytes()] }

// encode codes the first bytes of data. Only the last stripe may be short.
func (e *encoder) encode(bytes int) {
	dataSymbols, symbolSize := e.layout.Geometry.DataSymbols, e.layout.SymbolSizeAt(int64(bytes), 0)
	clear(e.space.Bytes[bytes : dataSymbols*symbolSize])
	buffer.Split(e.symbols, e.space.Bytes, symbolSize)
	e.code.Encode(e.symbols[:dataSymbols], e.symbols[dataSymbols:])
	for member, digest := range e.digests {
		digest.Add(e.shard(member))
	}
}

// shard returns a position's symbols of the stripe last encoded.
func (e *encoder) shard(position int) [][]byte {
	alpha := e.layout.Geometry.Alpha
	return e.symbols[position*alpha : (position+1)*alpha]
}

// sums returns every member's digest, back to back.
func (e *encoder) sums() []byte {
	sums := make([]byte, 0, len(e.digests)*DigestBytes)
	for _, digest := range e.digests {
		sums = append(sums, digest.Sum()...)
	}
	return sums
}

// Checker works out the digests that the bytes written to it would have as a blob.
type Checker struct {
	encoder *encoder
	filled  int
}

// NewChecker returns a checker, which the caller must Close.
func NewChecker(layout codec.Layout) (*Checker, error) {
	encoder, err := newEncoder(layout)
	if err != nil {
		return nil, err
	}
	return &Checker{encoder: encoder}, nil
}

func (c *Checker) Write(p []byte) (int, error) {
	data := c.encoder.data()
	for rest := p; len(rest) > 0; {
		n := copy(data[c.filled:], rest)
		if rest, c.filled = rest[n:], c.filled+n; c.filled == len(data) {
			c.encoder.encode(c.filled)
			c.filled = 0
		}
	}
	return len(p), nil
}

// Digests ends the blob, and returns every member's digest, back to back.
func (c *Checker) Digests() []byte {
	if c.filled > 0 {
		c.encoder.encode(c.filled)
		c.filled = 0
	}
	return c.encoder.sums()
}

// Close gives back the checker's memory.
func (c *Checker) Close() { c.encoder.space.Release() }
