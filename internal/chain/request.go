package chain

import (
	"errors"
	"fmt"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// Request runs one plan over stripes of any number of blobs. It carries each hop's coefficients,
// so members of different releases need not plan alike.
type Request struct {
	Purpose Purpose      `cbor:"1,keyasint"`
	Layout  codec.Layout `cbor:"2,keyasint"`
	Hops    []codec.Hop  `cbor:"3,keyasint"`
	Runs    []Run        `cbor:"4,keyasint"`
	// Window, if it has a length, is the only bytes of each symbol that move. The code treats
	// every byte position alike, so they can be combined on their own.
	Window object.Span `cbor:"5,keyasint,omitzero"`
	// Moved has the positions whose shards have changed members, and so their names. Order is set with it.
	Moved codec.Set   `cbor:"6,keyasint,omitempty"`
	Order codec.Order `cbor:"7,keyasint,omitempty"`
}

// shardOf names a member's shard of one of the request's blobs.
func (r *Request) shardOf(member int, id object.BlobID) object.BlobID {
	if position := (codec.Group{Geometry: r.Layout.Geometry, Order: r.Order}).Position(member); r.Moved.Has(position) {
		return id.MovedTo(position)
	}
	return id
}

// Run is consecutive stripes of a blob of Size bytes.
type Run struct {
	_       struct{} `cbor:",toarray"`
	Blob    object.BlobID
	Size    int64
	First   int64
	Stripes int64
}

// Link is the bytes of symbols that one member counted from another.
type Link struct {
	From  int   `cbor:"1,keyasint"`
	To    int   `cbor:"2,keyasint"`
	Bytes int64 `cbor:"3,keyasint"`
}

// trailer ends a hop's answer, early if it has a Fault.
type trailer struct {
	// Links is what the hop and those beyond it received, nearest first.
	Links []Link `cbor:"1,keyasint,omitempty"`
	Fault *Fault `cbor:"2,keyasint,omitempty"`
}

// maxBlobBytes keeps the arithmetic on sizes from overflowing.
const maxBlobBytes = 1 << 50

// validate checks a request that came from the network to the given member.
func (r *Request) validate(member int) error {
	if err := errors.Join(r.Layout.Validate(), (&codec.Plan{Hops: r.Hops}).Validate()); err != nil {
		return err
	}
	if r.Hops[0].Member != member {
		return fmt.Errorf("the chain starts at member %d, and this is %d", r.Hops[0].Member, member)
	}
	geometry := r.Layout.Geometry
	if len(r.Hops) > geometry.Members {
		return fmt.Errorf("a chain of %d hops does not fit %s", len(r.Hops), geometry)
	}
	for _, hop := range r.Hops {
		// Any member may hold a position of the blob's group.
		if len(hop.Reads) > 0 && hop.Reads[len(hop.Reads)-1] >= geometry.Alpha || hop.Sent() > geometry.DataSymbols {
			return fmt.Errorf("the hop of member %d does not fit %s", hop.Member, geometry)
		}
	}
	for _, run := range r.Runs {
		if run.Size <= 0 || run.Size > maxBlobBytes || run.First < 0 || run.Stripes <= 0 || run.Stripes > r.Layout.Stripes(run.Size)-run.First {
			return fmt.Errorf("blob %s of %d bytes has no %d stripes from %d on", run.Blob, run.Size, run.Stripes, run.First)
		}
		smallest := int64(r.Layout.SymbolSizeAt(run.Size, run.First+run.Stripes-1))
		if w := r.Window; w.Offset < 0 || w.Length < 0 || w.Length > smallest || w.Offset > smallest-w.Length {
			return fmt.Errorf("a symbol of %d bytes has no %d bytes from %d on", smallest, w.Length, w.Offset)
		}
	}
	return nil
}

// moving returns the bounds of the bytes that move of a symbol of that size.
func (r *Request) moving(symbolSize int) (from, to int) {
	if r.Window.Length == 0 {
		return 0, symbolSize
	}
	return int(r.Window.Offset), int(r.Window.Offset + r.Window.Length)
}

// largestSymbol is the most bytes that move of any one symbol.
func (r *Request) largestSymbol() int {
	largest := 0
	for _, run := range r.Runs {
		from, to := r.moving(r.Layout.SymbolSizeAt(run.Size, run.First))
		largest = max(largest, to-from)
	}
	return largest
}
