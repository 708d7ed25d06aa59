package codec

import (
	"fmt"
	"slices"
)

// Matrix is a linear map over GF(2⁸), with one column for each input symbol and one row for each
// output symbol.
type Matrix struct {
	Rows    int `cbor:"1,keyasint"`
	Columns int `cbor:"2,keyasint"`
	// Coefficients holds the rows one after another.
	Coefficients []byte `cbor:"3,keyasint"`
}

func newMatrix(rows, columns int) Matrix {
	return Matrix{Rows: rows, Columns: columns, Coefficients: make([]byte, rows*columns)}
}

func matrixOf(rows [][]byte) Matrix {
	return Matrix{Rows: len(rows), Columns: len(rows[0]), Coefficients: slices.Concat(rows...)}
}

// Validate checks a matrix that came from the network.
func (m Matrix) Validate() error {
	if m.Rows < 1 || m.Rows > MaxColumns || m.Columns < 1 || m.Columns > MaxColumns {
		return fmt.Errorf("matrix is %d × %d, but each side must be from 1 to %d", m.Rows, m.Columns, MaxColumns)
	}
	if len(m.Coefficients) != m.Rows*m.Columns {
		return fmt.Errorf("matrix is %d × %d, but has %d coefficients", m.Rows, m.Columns, len(m.Coefficients))
	}
	return nil
}

func (m Matrix) row(r int) []byte { return m.Coefficients[r*m.Columns : (r+1)*m.Columns] }

func (m Matrix) rows() [][]byte { return slices.Collect(slices.Chunk(m.Coefficients, m.Columns)) }

func (m Matrix) isIdentity() bool {
	if m.Rows != m.Columns {
		return false
	}
	for r := range m.Rows {
		for c, coefficient := range m.row(r) {
			if (c == r && coefficient != 1) || (c != r && coefficient != 0) {
				return false
			}
		}
	}
	return true
}
