package chain

import (
	"io"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// cutter maps a span of a blob's bytes to its stripes and symbols.
type cutter struct {
	layout codec.Layout
	size   int64
	span   object.Span
}

// piece is consecutive stripes from which the same symbols are needed.
type piece struct {
	firstStripe, stripes int64
	firstSymbol, symbols int
}

// within returns the span's bounds, counted from the start of a stripe.
func (c cutter) within(stripe int64) (from, to int) {
	length := int64(c.layout.StripeBytes())
	start := c.span.Offset - stripe*length
	return int(max(start, 0)), int(min(start+c.span.Length, length))
}

// pieces returns at most three: the first stripe, the full ones, and the last.
func (c cutter) pieces() []piece {
	if c.span.Length == 0 {
		return nil
	}
	length := int64(c.layout.StripeBytes())
	first, last := c.span.Offset/length, (c.span.Offset+c.span.Length-1)/length
	var pieces []piece
	for stripe := first; stripe <= last; {
		from, to := c.within(stripe)
		symbolSize := c.layout.SymbolSizeAt(c.size, stripe)
		next := piece{stripe, 1, from / symbolSize, (to-1)/symbolSize - from/symbolSize + 1}
		if stripe > first && stripe < last {
			next.stripes = last - stripe
		}
		stripe += next.stripes
		if n := len(pieces); n > 0 && pieces[n-1].firstSymbol == next.firstSymbol && pieces[n-1].symbols == next.symbols {
			pieces[n-1].stripes += next.stripes
		} else {
			pieces = append(pieces, next)
		}
	}
	return pieces
}

// write writes the part of some consecutive symbols that lies in the span.
func (c cutter) write(w io.Writer, stripe int64, firstSymbol int, symbols [][]byte) error {
	from, to := c.within(stripe)
	for i, symbol := range symbols {
		start := (firstSymbol + i) * len(symbol)
		if _, err := w.Write(symbol[max(from-start, 0):min(to-start, len(symbol))]); err != nil {
			return err
		}
	}
	return nil
}
