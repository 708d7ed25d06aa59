package codec

import (
	"fmt"

	"github.com/klauspost/reedsolomon"
)

// sum is one row of a matrix, sorted by the work that its terms take.
type sum struct {
	row int
	// plain lists the inputs whose coefficient is 1.
	plain    []int
	products []product
}

type product struct {
	input  int
	factor byte
}

func compile(row int, coefficients []byte) sum {
	s := sum{row: row}
	for input, factor := range coefficients {
		if factor == 1 {
			s.plain = append(s.plain, input)
		} else if factor != 0 {
			s.products = append(s.products, product{input, factor})
		}
	}
	return s
}

func (s *sum) write(dst []byte, in [][]byte) {
	var vector reedsolomon.LowLevel
	products := s.products
	switch {
	case len(s.plain) > 0:
		xor(dst, in, s.plain)
	case len(products) > 0:
		vector.GalMulSlice(products[0].factor, in[products[0].input], dst)
		products = products[1:]
	default:
		clear(dst)
	}
	for _, p := range products {
		vector.GalMulSliceXor(p.factor, in[p.input], dst)
	}
}

func writeSums(sums []sum, in, out [][]byte) {
	for i := range sums {
		sums[i].write(out[sums[i].row], in)
	}
}

// mustBeSymbols stops a caller's mistake from turning into wrong bytes.
func mustBeSymbols(symbols [][]byte, count, size int) {
	if len(symbols) != count {
		panic(fmt.Sprintf("codec: got %d symbols, want %d", len(symbols), count))
	}
	for i, symbol := range symbols {
		if len(symbol) != size {
			panic(fmt.Sprintf("codec: symbol %d has %d bytes, want %d", i, len(symbol), size))
		}
	}
}

// Kernel applies a matrix to symbols. Only one goroutine may use it at a time.
type Kernel struct {
	inputs int
	// aliases has the rows that are unit vectors, and sums the others.
	aliases, sums []sum
	out           [][]byte
}

// Kernel prepares a valid matrix for use on bytes.
func (m Matrix) Kernel() *Kernel {
	k := &Kernel{inputs: m.Columns, out: make([][]byte, m.Rows)}
	for r := range m.Rows {
		if s := compile(r, m.row(r)); len(s.plain) == 1 && len(s.products) == 0 {
			k.aliases = append(k.aliases, s)
		} else {
			k.sums = append(k.sums, s)
		}
	}
	return k
}

// Apply returns one symbol for each row, given one for each column, all of one size. A row that
// is a unit vector is its input itself, not a copy. Any other row is written to scratch[row],
// which must have the capacity for it and overlap no input. The returned list belongs to the
// kernel, and is valid until the next call. Apply allocates nothing.
func (k *Kernel) Apply(in, scratch [][]byte) (out [][]byte) {
	size := len(in[0])
	mustBeSymbols(in, k.inputs, size)
	for _, alias := range k.aliases {
		k.out[alias.row] = in[alias.plain[0]]
	}
	for _, s := range k.sums {
		k.out[s.row] = scratch[s.row][:size]
	}
	writeSums(k.sums, in, k.out)
	return k.out
}
