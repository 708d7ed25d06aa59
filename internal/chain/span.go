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

// window returns the span's bytes within a piece of a single symbol, and nothing for a larger piece.
func (c cutter) window(p piece) object.Span {
	if p.stripes > 1 || p.symbols > 1 {
		return object.Span{}
	}
	from, to := c.within(p.firstStripe)
	start := p.firstSymbol * c.layout.SymbolSizeAt(c.size, p.firstStripe)
	return object.Span{Offset: int64(from - start), Length: int64(to - from)}
}

// trim appends the part of each of a piece's symbols that lies in the span.
func (c cutter) trim(parts [][]byte, stripe int64, firstSymbol int, symbols [][]byte) [][]byte {
	from, to := c.within(stripe)
	for i, symbol := range symbols {
		start := (firstSymbol + i) * len(symbol)
		parts = append(parts, symbol[max(from-start, 0):min(to-start, len(symbol))])
	}
	return parts
}

// WriteAll lets a writer that can take several parts at once do so.
func WriteAll(w io.Writer, parts [][]byte) error {
	if gathering, ok := w.(interface{ WriteAll([][]byte) error }); ok {
		return gathering.WriteAll(parts)
	}
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}
