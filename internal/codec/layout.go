package codec

import "fmt"

const (
	largestSymbol  = 64 << 10
	smallestSymbol = 4 << 10
	// codedStripeBudget bounds the memory that one stripe in flight takes.
	codedStripeBudget = 1 << 20
)

// Layout says how a blob is cut into stripes and symbols. Symbol j of a stripe whose symbols have
// s bytes is its bytes [j·s, (j+1)·s). Each blob records its own layout.
type Layout struct {
	Geometry Geometry `cbor:"1,keyasint"`
	// SymbolSize is the bytes in a symbol of every stripe but the last, whose symbols may be smaller.
	SymbolSize int `cbor:"2,keyasint"`
}

// NewLayout returns the layout for new blobs of a valid geometry.
func NewLayout(g Geometry) Layout {
	size := largestSymbol
	for size > smallestSymbol && g.Columns()*size > codedStripeBudget {
		size /= 2
	}
	return Layout{Geometry: g, SymbolSize: size}
}

// Validate checks a layout that came from disk or from the network.
func (l Layout) Validate() error {
	if l.SymbolSize < 1 || l.SymbolSize > codedStripeBudget {
		return fmt.Errorf("symbol size %d is not between 1 and %d", l.SymbolSize, codedStripeBudget)
	}
	return l.Geometry.validateGroup()
}

// StripeBytes is the data in a full stripe.
func (l Layout) StripeBytes() int { return l.Geometry.DataSymbols * l.SymbolSize }

// Stripes is the number of stripes in a blob of size bytes.
func (l Layout) Stripes(size int64) int64 { return divideUp(size, int64(l.StripeBytes())) }

// SymbolSizeAt is the size of the symbols in one stripe of a blob, and 0 past the blob's end. The
// last stripe has the smallest symbols that hold its data, which is padded with zeros.
func (l Layout) SymbolSizeAt(size, stripe int64) int {
	full := int64(l.StripeBytes())
	return int(divideUp(min(size-stripe*full, full), int64(l.Geometry.DataSymbols)))
}

// ShardSize is the bytes of symbols that each member keeps of a blob.
func (l Layout) ShardSize(size int64) int64 {
	return int64(l.Geometry.Alpha) * divideUp(size, int64(l.Geometry.DataSymbols))
}

func divideUp(a, b int64) int64 {
	if a <= 0 {
		return 0
	}
	return (a-1)/b + 1
}
