package chain

import (
	"context"
	"errors"
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

// Planner gives the chain over some live members, or codec.ErrUndecodable.
type Planner func(live codec.Members) (*codec.Plan, error)

// Fetch is a target to get from one run of stripes, by whichever chain works.
type Fetch struct {
	Purpose Purpose
	Layout  codec.Layout
	// Order is that of the blob's group. The Planner, Doubtful and faults speak of members.
	Order codec.Order
	// Moved is as in Request.
	Moved   codec.Set
	Run     Run
	Planner Planner
	// Window is as in Request.
	Window object.Span
	// Doubtful members may lack the shard, and are asked only if the others do not suffice.
	Doubtful codec.Members
	// Direct asks the holders in parallel, rather than along the ring.
	Direct bool
	// Counted, if set, is given the links of each chain as it ends.
	Counted func([]Link)
}

// Group returns the blob's group.
func (f *Fetch) Group() codec.Group { return codec.Group{Geometry: f.Layout.Geometry, Order: f.Order} }

// Request returns the request that runs a plan over the given runs, of blobs that lie as this one does.
func (f *Fetch) Request(plan *codec.Plan, runs ...Run) *Request {
	request := &Request{Purpose: f.Purpose, Layout: f.Layout, Hops: plan.Hops, Runs: runs, Window: f.Window}
	if f.Moved != 0 {
		request.Moved, request.Order = f.Moved, f.Order
	}
	return request
}

// Emit takes one stripe's symbols, which last until it returns.
type Emit func(stripe int64, symbols [][]byte) error

// Choose plans over the best members that will do, leaving out those to avoid.
func (s *Station) Choose(members int, planner Planner, doubtful, avoid codec.Members) (*codec.Plan, error) {
	up := s.Peers.Up(members).Minus(avoid)
	plan, err := planner(up.Minus(doubtful))
	if err != nil {
		plan, err = planner(up)
	}
	if err != nil {
		plan, err = planner(s.Peers.Answering(members).Minus(avoid))
	}
	return plan, err
}

// faults remembers who has broken a chain. Rot is local to a stripe and a member may come back,
// so a fault counts for certain only at the stripe where it happened.
type faults struct {
	earlier, here, noShard codec.Members
	last                   *Fault
}

func (f *faults) add(fault *Fault, advanced bool) {
	if advanced {
		f.earlier, f.here, f.noShard = f.earlier.Or(f.here), codec.Members{}, codec.Members{}
	}
	f.here, f.last = f.here.With(fault.Member), fault
	if fault.NoShard {
		f.noShard = f.noShard.With(fault.Member)
	}
}

// Fetch emits the target of each stripe in order, and plans again around any member that fails.
// It fails with object.ErrDataLost, object.ErrUnavailable, or the error of emit or ctx.
func (s *Station) Fetch(ctx context.Context, fetch Fetch, emit Emit) error {
	members := fetch.Group().Span()
	var broke faults
	for fetch.Run.Stripes > 0 {
		plan, err := s.Choose(members, fetch.Planner, fetch.Doubtful.Or(broke.earlier), broke.here)
		if err != nil {
			return broke.explain(&fetch)
		}
		first := fetch.Run.First
		fault, err := s.follow(ctx, &fetch, plan, emit)
		if fault == nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if broke.here.Has(fault.Member) && fetch.Run.First == first {
			return fmt.Errorf("%w: %s", object.ErrUnavailable, fault.Error())
		}
		broke.add(fault, fetch.Run.First > first)
	}
	return nil
}

// follow runs one chain, and moves fetch.Run past what it has emitted.
func (s *Station) follow(ctx context.Context, fetch *Fetch, plan *codec.Plan, emit Emit) (*Fault, error) {
	request := fetch.Request(plan, fetch.Run)
	var stream *Stream
	if fetch.Direct {
		stream = s.openDirect(ctx, request, plan)
	} else {
		stream = s.Open(ctx, request)
	}
	defer func() {
		if links := stream.Close(); fetch.Counted != nil {
			fetch.Counted(links)
		}
	}()
	for ; !stream.complete(); fetch.Run.First, fetch.Run.Stripes = fetch.Run.First+1, fetch.Run.Stripes-1 {
		symbols, fault := stream.next()
		if fault != nil {
			return fault, nil
		}
		if err := emit(fetch.Run.First, symbols); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// explain tells data that is gone from data that is out of reach.
func (f *faults) explain(fetch *Fetch) error {
	all := fetch.Group().Members()
	if _, err := fetch.Planner(all.Minus(f.noShard)); errors.Is(err, codec.ErrUndecodable) {
		return fmt.Errorf("%w: members %s lack their shards of blob %s", object.ErrDataLost, f.noShard, fetch.Run.Blob)
	}
	err := fmt.Errorf("%w: too few members answer to decode blob %s", object.ErrUnavailable, fetch.Run.Blob)
	if f.last != nil {
		err = fmt.Errorf("%w (%s)", err, f.last.Error())
	}
	return err
}

// ReadSpan writes a span of a blob to w, and moves only the symbols that hold it. It takes all
// but the Planner, the Window and the stripes from fetch.
func (s *Station) ReadSpan(ctx context.Context, fetch Fetch, span object.Span, w io.Writer) error {
	group := fetch.Group()
	if err := group.Validate(); err != nil {
		return err
	}
	cut := cutter{fetch.Layout, fetch.Run.Size, span}
	var parts [][]byte
	for _, piece := range cut.pieces() {
		fetch.Run.First, fetch.Run.Stripes, fetch.Window = piece.firstStripe, piece.stripes, cut.window(piece)
		fetch.Planner = func(live codec.Members) (*codec.Plan, error) {
			return group.PlanRead(s.Self, live, piece.firstSymbol, piece.symbols)
		}
		err := s.Fetch(ctx, fetch, func(stripe int64, symbols [][]byte) error {
			if fetch.Window.Length > 0 {
				return WriteAll(w, symbols)
			}
			parts = cut.trim(parts[:0], stripe, piece.firstSymbol, symbols)
			return WriteAll(w, parts)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
