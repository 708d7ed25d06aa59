package codec

import (
	"bytes"
	"slices"
)

// gather produces a target from stored symbols that are fetched side by side.
type gather struct {
	sources []Hop
	combine Matrix
}

// Direct returns the plan's target as a fetch from the holders in parallel. Each source sends its
// Reads as they are and receives nothing; combine takes the sources' symbols in order. A source
// may be a live member that the chain does not reach.
func (p *Plan) Direct() (sources []Hop, combine Matrix) {
	if p.verbatim != nil {
		return p.verbatim.sources, p.verbatim.combine
	}
	width := 0
	for _, hop := range p.Hops {
		if len(hop.Reads) > 0 {
			sources = append(sources, rawHop(hop.Member, hop.Reads))
			width += len(hop.Reads)
		}
	}
	// Running the chain on unit vectors in place of symbols multiplies its matrices out.
	var symbols [][]byte
	first := width
	for _, hop := range slices.Backward(p.Hops) {
		first -= len(hop.Reads)
		inputs := slices.Concat(symbols, unitVectors(width, first, len(hop.Reads)))
		combine = newMatrix(hop.Sent(), width)
		symbols = hop.Matrix.Kernel().Apply(inputs, combine.rows())
	}
	return sources, matrixOf(symbols)
}

func rawHop(member int, reads []int) Hop {
	return Hop{Member: member, Reads: reads, Matrix: matrixOf(unitVectors(len(reads), 0, len(reads)))}
}

// verbatim takes each target symbol from the nearest of the members that stores it as it is, and
// returns nil unless all are found.
func (g *Generator) verbatim(target [][]byte, members []int) *gather {
	found := &gather{combine: newMatrix(len(target), len(target))}
	wanted, count := slices.Clone(target), 0
	for _, member := range members {
		var reads []int
		for symbol, column := range g.held(member) {
			if r := slices.IndexFunc(wanted, func(v []byte) bool { return bytes.Equal(v, column) }); r >= 0 {
				found.combine.row(r)[count] = 1
				wanted[r], reads, count = nil, append(reads, symbol), count+1
			}
		}
		if len(reads) > 0 {
			found.sources = append(found.sources, rawHop(member, reads))
		}
	}
	if count < len(target) {
		return nil
	}
	return found
}

// fetched counts the symbols that members other than the reader read.
func fetched(hops []Hop, reader int) int {
	count := 0
	for _, hop := range hops {
		if hop.Member != reader {
			count += len(hop.Reads)
		}
	}
	return count
}
