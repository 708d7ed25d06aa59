package codec

import (
	"fmt"
	"slices"
)

// The limits of a ring that can be planned, which keep planning within seconds.
const (
	maxPlannedMembers     = 1024
	maxPlannedColumns     = 8192
	maxPlannedDataSymbols = 2048
)

// Generator is the M × nα matrix that turns a stripe into coded symbols. It answers questions
// about rings of any size, and so takes members as lists. It is safe for concurrent use.
type Generator struct {
	geometry Geometry
	field    field
	// columns has each coded symbol as a vector over the data symbols. The first M are the
	// unit vectors.
	columns [][]byte
}

// NewGenerator builds the generator of a geometry, which may be too large to deploy.
func NewGenerator(g Geometry) (*Generator, error) {
	if err := g.validatePlannable(); err != nil {
		return nil, err
	}
	construct := euclideanColumns
	if g.Code == MDS {
		construct = cauchyColumns
	}
	return &Generator{geometry: g, field: gf256{}, columns: construct(g.DataSymbols, g.Columns())}, nil
}

func (g Geometry) validatePlannable() error {
	switch {
	case g.Members < MinMembers:
		return g.validateGroup()
	case g.Members > maxPlannedMembers:
		return fmt.Errorf("members is %d, but at most %d can be planned", g.Members, maxPlannedMembers)
	case g.Alpha > maxPlannedColumns/g.Members:
		return fmt.Errorf("alpha is %d, but members × alpha can be planned only up to %d: set alpha to %d or less", g.Alpha, maxPlannedColumns, maxPlannedColumns/g.Members)
	case g.DataSymbols > maxPlannedDataSymbols:
		return fmt.Errorf("dataSymbols is %d, but at most %d can be planned", g.DataSymbols, maxPlannedDataSymbols)
	case g.Code == MDS && g.Columns() > MaxColumns:
		return fmt.Errorf("members × alpha is %d, but MDS over GF(2⁸) allows at most %d: lower them, or set code to ED", g.Columns(), MaxColumns)
	}
	return g.validateShape()
}

// euclideanColumns builds ED(rows, count): identity matrices side by side and then on top of each
// other, whose sizes are the remainders in Euclid's algorithm.
func euclideanColumns(rows, count int) [][]byte {
	rest := count % rows
	columns := make([][]byte, 0, count)
	for c := range count - rest {
		columns = append(columns, unitVector(rows, c%rows))
	}
	if rest == 0 {
		return columns
	}
	return append(columns, transpose(euclideanColumns(rest, rows))...)
}

// cauchyColumns builds an identity followed by a Cauchy matrix, of which every square part is
// invertible. Scaling keeps that true, and makes the first row and column of it plain XOR.
// The coefficients are part of the stored format.
func cauchyColumns(rows, count int) [][]byte {
	var f gf256
	columns := unitVectors(rows, 0, rows)
	for c := rows; c < count; c++ {
		column := make([]byte, rows)
		for r := range column {
			f.addScaled(column[r:], []byte{byte(rows ^ r)}, f.invert(byte(c^r)))
		}
		columns = append(columns, scaled(f, column, f.invert(column[0])))
	}
	return columns
}

// Rows returns a copy of the matrix, one row for each data symbol.
func (g *Generator) Rows() [][]byte { return transpose(g.columns) }

// held returns the columns that a member keeps.
func (g *Generator) held(member int) [][]byte {
	return g.columns[member*g.geometry.Alpha:][:g.geometry.Alpha]
}

// survivors lists the members that are not lost, from start through its successors.
func (g *Generator) survivors(start int, lost []int) []int {
	n := g.geometry.Members
	members := make([]int, 0, n)
	for i := range n {
		if member := (start%n + i) % n; !slices.Contains(lost, member) {
			members = append(members, member)
		}
	}
	return members
}

func (g *Generator) rank(members []int) int {
	span := basis{field: g.field, width: g.geometry.DataSymbols}
	for _, member := range members {
		for _, column := range g.held(member) {
			if span.add(column) && span.rank() == span.width {
				return span.width
			}
		}
	}
	return span.rank()
}

// Survives says whether the data can be decoded without the lost members.
func (g *Generator) Survives(lost []int) bool {
	return g.rank(g.survivors(0, lost)) == g.geometry.DataSymbols
}
