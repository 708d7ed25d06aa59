package codec

import (
	"errors"
	"slices"
)

// ErrUndecodable means that the live members do not hold enough to produce what was asked for.
var ErrUndecodable = errors.New("the live members do not hold enough symbols")

// solution is a target written in a basis of the members' symbols, chosen nearest first. That
// choice leaves the least for the farther members to supply, and so the least on each link.
type solution struct {
	field field
	// sources runs from the nearest member to the last useful one.
	sources []source
	// target has one row for each wanted symbol, over the sources' symbols in order.
	target [][]byte
}

// source is a member and those of its symbols that are in the basis.
type source struct {
	member  int
	symbols []int
}

// solve writes the target in the symbols of the members, which are listed nearest first.
func (g *Generator) solve(target [][]byte, members []int) (solution, error) {
	m := g.geometry.DataSymbols
	span := basis{field: g.field, width: m, tracked: m}
	s := solution{field: g.field}
	for _, member := range members {
		from := source{member: member}
		for symbol, column := range g.held(member) {
			if span.rank() < m && span.add(column) {
				from.symbols = append(from.symbols, symbol)
			}
		}
		s.sources = append(s.sources, from)
	}
	for _, vector := range target {
		row, ok := span.express(vector)
		if !ok {
			return solution{}, ErrUndecodable
		}
		s.target = append(s.target, row)
	}
	s.dropUnusedTail(span.rank())
	return s, nil
}

func (s *solution) dropUnusedTail(width int) {
	for {
		last := len(s.sources) - 1
		first := width - len(s.sources[last].symbols)
		if len(support(s.target, first, width)) > 0 {
			break
		}
		s.sources, width = s.sources[:last], first
	}
	s.target = columnRange(s.target, 0, width)
}

// links counts the symbols that leave each source, without the cost of building the hops.
func (s solution) links() []int {
	columns := transpose(s.target)
	span := basis{field: s.field, width: len(s.target)}
	links := make([]int, len(s.sources))
	for i, from := range slices.Backward(s.sources) {
		first := len(columns) - len(from.symbols)
		for _, column := range columns[first:] {
			span.add(column)
		}
		columns, links[i] = columns[:first], span.rank()
	}
	return links
}

// chain works outwards from the target: what one hop needs to receive is what the next must send.
func (s solution) chain() *Plan {
	plan := &Plan{}
	sent := s.target
	for _, from := range s.sources {
		var hop Hop
		hop, sent = s.hop(from, sent)
		plan.Hops = append(plan.Hops, hop)
	}
	return plan
}

// hop splits each sent symbol into the member's own terms and the farther members' terms, and
// returns with the hop a basis of the latter.
func (s solution) hop(from source, sent [][]byte) (hop Hop, received [][]byte) {
	own := support(sent, 0, len(from.symbols))
	far := columnRange(sent, len(from.symbols), len(sent[0]))
	received, recipes := s.linkBasis(far, len(own) == 0)

	hop = Hop{Member: from.member, Matrix: newMatrix(len(sent), len(received)+len(own))}
	for _, at := range own {
		hop.Reads = append(hop.Reads, from.symbols[at])
	}
	for r := range sent {
		row := hop.Matrix.row(r)
		copy(row, recipes[r])
		copy(row[len(received):], pick(sent[r], own))
	}
	return hop, received
}

// linkBasis returns a basis of the partial sums, and each sum's coordinates in it. Stored symbols
// travel as they are if that takes no more room, which leaves the farther hops nothing to compute.
// Otherwise the basis is some of the sums themselves, which a relay passes on untouched.
func (s solution) linkBasis(sums [][]byte, relay bool) (vectors, coordinates [][]byte) {
	width := len(sums[0])
	span := basis{field: s.field, width: width, tracked: len(sums)}
	for _, sum := range sums {
		if span.add(sum) {
			vectors = append(vectors, sum)
		}
	}
	if stored := support(sums, 0, width); !relay && len(stored) == len(vectors) {
		for i, at := range stored {
			vectors[i] = unitVector(width, at)
		}
		for _, sum := range sums {
			coordinates = append(coordinates, pick(sum, stored))
		}
		return vectors, coordinates
	}
	for _, sum := range sums {
		row, _ := span.express(sum) // Every sum was offered to the basis, so it is in the span.
		coordinates = append(coordinates, row)
	}
	return vectors, coordinates
}

func columnRange(rows [][]byte, first, end int) [][]byte {
	part := make([][]byte, len(rows))
	for r, row := range rows {
		part[r] = row[first:end]
	}
	return part
}

func pick(row []byte, places []int) []byte {
	picked := make([]byte, len(places))
	for i, at := range places {
		picked[i] = row[at]
	}
	return picked
}

func (g *Generator) solveRead(reader int, lost []int) (solution, error) {
	m := g.geometry.DataSymbols
	return g.solve(unitVectors(m, 0, m), g.survivors(reader, lost))
}

func (g *Generator) solveRepair(member int, lost []int) (solution, error) {
	return g.solve(g.held(member), g.survivors(member, append([]int{member}, lost...)))
}

// ReadLinks counts the symbols on each link, nearest first, when a member of the ring reads a
// stripe. It returns nil if the stripe cannot be decoded.
func (g *Generator) ReadLinks(reader int, lost []int) []int {
	return linksOf(g.solveRead(reader, lost))
}

// RepairLinks counts the symbols on each link, nearest first, when a member of the ring is
// repaired. It returns nil if no chain can repair it.
func (g *Generator) RepairLinks(member int, lost []int) []int {
	return linksOf(g.solveRepair(member, lost))
}

func linksOf(s solution, err error) []int {
	if err != nil {
		return nil
	}
	return s.links()
}
