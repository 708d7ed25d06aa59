package codec

import (
	"errors"
	"fmt"
	"slices"
)

// Plan is a chain of members that produces a target for each stripe. Plans are shared between
// callers, so they must not be changed.
type Plan struct {
	// Hops is nearest first, and ends at the last useful member. Each hop receives what the next
	// one sends, and the first sends exactly the target, in order.
	Hops []Hop `cbor:"1,keyasint"`

	// verbatim is set where fetching the target from members that store it as it is moves less
	// than fetching what the hops read.
	verbatim *gather
}

// Hop is one member's work on each stripe.
type Hop struct {
	Member int `cbor:"1,keyasint"`
	// Reads lists, in ascending order, which of its α symbols the member must read.
	Reads []int `cbor:"2,keyasint,omitempty"`
	// Matrix has one row for each symbol sent. Its inputs are the symbols received from the next
	// hop, and then the Reads.
	Matrix Matrix `cbor:"3,keyasint"`
}

// Received is the number of symbols that the next hop sends to this one.
func (h Hop) Received() int { return h.Matrix.Columns - len(h.Reads) }

// Sent is the number of symbols that the hop sends on.
func (h Hop) Sent() int { return h.Matrix.Rows }

// IsRelay says that the hop sends exactly what it receives.
func (h Hop) IsRelay() bool { return len(h.Reads) == 0 && h.Matrix.isIdentity() }

// Validate checks a hop that came from the network. The caller must still check Member and Reads
// against the geometry of each blob that it runs the hop on.
func (h Hop) Validate() error {
	if h.Member < 0 || h.Member >= MaxMembers {
		return fmt.Errorf("hop names member %d, which no ring has", h.Member)
	}
	if err := h.Matrix.Validate(); err != nil {
		return err
	}
	if h.Received() < 0 {
		return fmt.Errorf("hop reads %d symbols, but its matrix takes %d", len(h.Reads), h.Matrix.Columns)
	}
	previous := -1
	for _, symbol := range h.Reads {
		if symbol <= previous || symbol >= MaxColumns {
			return fmt.Errorf("hop reads symbols %v, which are not ascending from 0 to %d", h.Reads, MaxColumns-1)
		}
		previous = symbol
	}
	return nil
}

// Validate checks a chain, or the far end of one, that came from the network.
func (p *Plan) Validate() error {
	if len(p.Hops) == 0 {
		return errors.New("plan has no hops")
	}
	var seen Members
	arriving := 0
	for _, hop := range slices.Backward(p.Hops) {
		if err := hop.Validate(); err != nil {
			return err
		}
		if seen.Has(hop.Member) {
			return fmt.Errorf("plan passes member %d twice", hop.Member)
		}
		if hop.Received() != arriving {
			return fmt.Errorf("member %d expects %d symbols, but is sent %d", hop.Member, hop.Received(), arriving)
		}
		seen, arriving = seen.With(hop.Member), hop.Sent()
	}
	return nil
}
