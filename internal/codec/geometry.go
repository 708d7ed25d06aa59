// Package codec is the ring code: its generators, the planner for reads and repairs, and the
// kernels that apply a plan to bytes. It does no I/O.
//
// The code is that of J. Lu, X. Guang and F.-W. Fu, "Distributed Storage over Unidirectional
// Ring Networks". A stripe of M data symbols becomes nα coded symbols, of which member i keeps
// those from iα to iα+α−1. Data flows from a member's successor, i+1 mod n, to the member.
package codec

import "fmt"

// Construction names a family of generators.
type Construction string

// The constructions.
const (
	// ED needs XOR alone. It survives any n−k adjacent losses, but often only one arbitrary loss.
	ED Construction = "ED"
	// MDS is systematic Reed-Solomon over GF(2⁸). It survives any n−k losses.
	MDS Construction = "MDS"
)

// The limits of a ring that can be deployed.
const (
	MinMembers = 3
	MaxMembers = 128
	// MaxWidth bounds n, the members of one group.
	MaxWidth = 32
	// MaxColumns bounds nα, the coded symbols of a stripe, by the size of the field.
	MaxColumns = 256
)

// Geometry is the shape of a ring's code.
type Geometry struct {
	// Members is n.
	Members int `cbor:"1,keyasint"`
	// Alpha is α, the symbols of each stripe that each member keeps.
	Alpha int `cbor:"2,keyasint"`
	// DataSymbols is M, the symbols of data in a stripe.
	DataSymbols int          `cbor:"3,keyasint"`
	Code        Construction `cbor:"4,keyasint"`
}

// Validate says why a ring of this geometry cannot be deployed, and names the nearest valid value.
func (g Geometry) Validate() error {
	switch {
	case g.Members < MinMembers:
		return fmt.Errorf("members is %d, but a ring needs at least %d to keep a quorum with one lost: set members to %[2]d", g.Members, MinMembers)
	case g.Members > MaxWidth:
		return fmt.Errorf("members is %d, but a ring has at most %d: set members to %[2]d", g.Members, MaxWidth)
	case g.Alpha > MaxColumns/g.Members:
		return fmt.Errorf("alpha is %d, but members × alpha may be at most %d: set alpha to %d or less", g.Alpha, MaxColumns, MaxColumns/g.Members)
	}
	return g.validateShape()
}

// validateShape checks what the mathematics needs, whatever the ring's size.
func (g Geometry) validateShape() error {
	switch {
	case g.Code != ED && g.Code != MDS:
		return fmt.Errorf("code is %q, which is unknown: set code to %s or %s", g.Code, ED, MDS)
	case g.Alpha < 1:
		return fmt.Errorf("alpha is %d, but each member keeps at least one symbol: set alpha to 1", g.Alpha)
	case g.DataSymbols < 1:
		return fmt.Errorf("dataSymbols is %d, but it must be at least alpha: set dataSymbols to %d", g.DataSymbols, g.Alpha)
	case g.DataSymbols < g.Alpha:
		return fmt.Errorf("alpha (%d) is more than dataSymbols (%d), which only wastes space: set alpha to %[2]d or dataSymbols to %[1]d", g.Alpha, g.DataSymbols)
	case g.DataSymbols > (g.Members-1)*g.Alpha:
		return g.tooFewMembers()
	}
	return nil
}

func (g Geometry) tooFewMembers() error {
	remedy := fmt.Sprintf("dataSymbols to %d", (g.Members-1)*g.Alpha)
	if n := g.ChainLength() + 1; n > 0 && n <= MaxWidth && n*g.Alpha <= MaxColumns {
		remedy += fmt.Sprintf(" or members to %d", n)
	}
	return fmt.Errorf("too few members to repair one: dataSymbols (%d) must be at most (members−1) × alpha: set %s", g.DataSymbols, remedy)
}

// Columns is nα, the coded symbols of a stripe.
func (g Geometry) Columns() int { return g.Members * g.Alpha }

// ChainLength is k = ⌈M/α⌉, the adjacent members that a read or a repair draws on in a whole ring.
func (g Geometry) ChainLength() int { return (g.DataSymbols-1)/g.Alpha + 1 }

// Overhead is nα/M, the bytes stored for each byte of data.
func (g Geometry) Overhead() float64 { return float64(g.Columns()) / float64(g.DataSymbols) }

// ReadBound is the fewest symbols that reading a stripe can move, the link to the client included.
func (g Geometry) ReadBound() int {
	k := g.ChainLength()
	return k*g.DataSymbols - k*(k-1)*g.Alpha/2
}

// RepairBound is the fewest symbols that restoring one member's part of a stripe can move.
func (g Geometry) RepairBound() int { return g.DataSymbols }

// String gives the geometry as "(n, α, M) code".
func (g Geometry) String() string {
	return fmt.Sprintf("(%d, %d, %d) %s", g.Members, g.Alpha, g.DataSymbols, g.Code)
}

// ShardBytes is about what each member keeps of some data. A blob's last stripe rounds up.
func (g Geometry) ShardBytes(data int64) int64 {
	return data * int64(g.Alpha) / int64(max(1, g.DataSymbols))
}
