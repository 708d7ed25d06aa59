package chain

import (
	"context"
	"errors"
	"io"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/wire"
)

// source gives a stream some of its inputs for each stripe.
type source interface {
	// next appends the symbols, which last until the next call.
	next(inputs [][]byte, run *Run, stripe int64, symbolSize int) ([][]byte, *Fault)
	// close returns the links that fed the source; complete says that every stripe was taken.
	close(complete bool) []Link
}

// stored reads this member's own symbols.
type stored struct {
	station *Station
	request *Request
	reads   []int
	space   *buffer.Buffer
	run     *Run
	shard   Shard
}

func (s *Station) newStored(request *Request, reads []int) *stored {
	return &stored{station: s, request: request, reads: reads, space: buffer.Get(len(reads) * (request.Layout.SymbolSize + ReadMargin))}
}

func (s *stored) next(inputs [][]byte, run *Run, stripe int64, symbolSize int) ([][]byte, *Fault) {
	if run != s.run {
		s.closeShard()
		shard, err := s.station.Store.Open(s.request.shardOf(s.station.Self, run.Blob), s.request.Layout.ShardSize(run.Size))
		if err != nil {
			return nil, s.fault(err)
		}
		s.run, s.shard = run, shard
	}
	slot := s.request.Layout.SymbolSize + ReadMargin
	from, to := s.request.moving(symbolSize)
	for i, number := range s.reads {
		symbol, err := s.shard.ReadSymbol(stripe, number, s.space.Bytes[i*slot:(i+1)*slot])
		if err == nil && len(symbol) != symbolSize {
			err = ErrNoShard
		}
		if err != nil {
			return nil, s.fault(err)
		}
		inputs = append(inputs, symbol[from:to])
	}
	return inputs, nil
}

func (s *stored) fault(err error) *Fault {
	return &Fault{Member: s.station.Self, NoShard: errors.Is(err, ErrNoShard), Reason: err.Error()}
}

func (s *stored) closeShard() {
	if s.shard != nil {
		s.shard.Close()
		s.run, s.shard = nil, nil
	}
}

func (s *stored) close(bool) []Link {
	s.closeShard()
	s.space.Release()
	return nil
}

// upstream receives what the next hop sends.
type upstream struct {
	station *Station
	request *Request
	hops    []codec.Hop
	link    Link
	symbols int
	space   *buffer.Buffer
	conn    *wire.Conn
	// widths adds up the bytes of one symbol of each stripe that has begun to arrive.
	widths int64
	// trailer is set once the hop has ended its answer.
	trailer *trailer
	broken  *Fault
}

// newUpstream sends the request at once, so that all hops start reading together.
func (s *Station) newUpstream(ctx context.Context, request *Request, hops []codec.Hop) *upstream {
	member := hops[0].Member
	u := &upstream{station: s, request: request, hops: hops, link: Link{From: member, To: s.Self}, symbols: hops[0].Sent()}
	u.space = buffer.Get(u.symbols * request.largestSymbol())
	onward := *request
	onward.Hops = hops
	var err error
	if u.conn, err = methodPull.Start(ctx, s.Peers.Pool(member), &onward); err == nil {
		// The hop nearest a stalled member gives up first, so the blame falls on the right one.
		u.conn.SetTimeouts(stallTimeout+time.Duration(len(hops))*time.Second, stallTimeout)
		err = u.conn.Flush()
	}
	if err != nil {
		u.broken = s.blame(member, err)
	}
	return u
}

func (u *upstream) next(inputs [][]byte, _ *Run, _ int64, symbolSize int) ([][]byte, *Fault) {
	if u.broken != nil {
		return nil, u.broken
	}
	from, to := u.request.moving(symbolSize)
	width := to - from
	received := u.space.Bytes[:u.symbols*width]
	n, err := wire.Fill(u.conn, received)
	if u.link.Bytes += int64(n); n > 0 {
		u.widths += int64(width)
	}
	u.station.Received(u.request.Purpose, u.link.From, int64(n))
	if errors.Is(err, io.EOF) {
		if err = u.readTrailer(); err == nil && u.trailer.Fault != nil {
			return nil, u.trailer.Fault
		} else if err == nil {
			err = io.ErrUnexpectedEOF
		}
	}
	if err != nil {
		return nil, u.station.blame(u.link.From, err)
	}
	for i := range u.symbols {
		inputs = append(inputs, received[i*width:(i+1)*width])
	}
	return inputs, nil
}

func (u *upstream) readTrailer() error {
	var end trailer
	err := wire.Receive(u.conn, &end)
	if err == nil {
		u.trailer = &end
	}
	return err
}

func (u *upstream) close(complete bool) []Link {
	u.space.Release()
	if u.conn == nil {
		return nil
	}
	if complete && u.trailer == nil {
		_ = u.readTrailer() // Every symbol has come, which proves what the trailer would say.
	}
	if u.trailer == nil {
		u.conn.Abandon()
		return u.links(nil)
	}
	u.conn.Finish()
	return u.links(u.trailer.Links)
}

// links returns what each link carried, nearest first. A hop that dies takes the farther links'
// counts with it. But no hop sends any of a stripe before it has all its inputs, so the stripes
// that came prove how much those links carried at least.
func (u *upstream) links(counted []Link) []Link {
	links := []Link{u.link}
	for i, hop := range u.hops[1:] {
		link := Link{From: hop.Member, To: u.hops[i].Member, Bytes: u.widths * int64(hop.Sent())}
		if i < len(counted) {
			link.Bytes = max(link.Bytes, counted[i].Bytes)
		}
		links = append(links, link)
	}
	return links
}
