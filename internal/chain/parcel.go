package chain

import (
	"context"
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// A parcel carries one member's shards of several small blobs, which share its call and its sync.
const (
	parcelShards     = 64
	parcelShardBytes = 32 << 10
)

// SmallShard is a shard of one stripe.
type SmallShard struct {
	Blob   object.BlobID `cbor:"1,keyasint"`
	Layout codec.Layout  `cbor:"2,keyasint"`
	// SymbolSize is that of each of the α Symbols, which follow the parcel's list as raw bytes.
	SymbolSize int      `cbor:"3,keyasint"`
	Symbols    [][]byte `cbor:"-"`
}

// parcel announces the shards of clients' writes.
type parcel struct {
	From   int          `cbor:"1,keyasint"`
	Shards []SmallShard `cbor:"2,keyasint"`
}

// Parcels is what a station needs to send and take parcels.
type Parcels interface {
	// Understood says that all these members' builds take parcels.
	Understood(members codec.Members) bool
	// Keep syncs all the shards or fails, and returns the volume's UUID. It does not keep the slices.
	Keep(shards []SmallShard) (string, error)
}

// posting is a small blob that waits for its parcels.
type posting struct {
	scatter *Scatter
	// volumes and errors are by member.
	volumes []string
	errors  []error
}

// fitsParcel says that a whole blob of that size can travel with others.
func (s *Scatter) fitsParcel(bytes int) bool {
	layout, parcels := s.push.Layout, s.station.Parcels
	return parcels != nil && s.push.Purpose == Write && bytes <= layout.StripeBytes() &&
		layout.ShardSize(int64(bytes)) <= parcelShardBytes && parcels.Understood(s.spread.Takers)
}

// post has the takers sync their shards of the stripe that is encoded, and drops those that fail.
func (s *Scatter) post(ctx context.Context, volumes []string) {
	p := &posting{scatter: s, volumes: volumes, errors: make([]error, len(volumes))}
	// Blobs for other members stay apart, so that none waits for a disk outside its group.
	takers := s.taking
	s.station.postings.Do(takers, p, parcelShards, func(all []*posting) { s.station.deliver(ctx, takers, all) })
	for member, err := range p.errors {
		s.drop(member, err)
	}
}

// deliver sends each taker one parcel. This member goes last, so that its disk works while the others' do.
// One write's ctx serves for all, since a client's write ends early only when the member stops serving.
func (s *Station) deliver(ctx context.Context, takers codec.Members, postings []*posting) {
	note := func(member int, volume string, err error) {
		for _, p := range postings {
			p.volumes[member], p.errors[member] = volume, err
		}
	}
	others := takers.Without(s.Self).List()
	conns := make([]*wire.Conn, len(others))
	for i, member := range others {
		var err error
		conns[i], err = s.sendParcel(ctx, member, shardsFor(member, postings))
		note(member, "", err)
	}
	if takers.Has(s.Self) {
		volume, err := s.Parcels.Keep(shardsFor(s.Self, postings))
		note(s.Self, volume, err)
	}
	for i, conn := range conns {
		if conn == nil {
			continue
		}
		var volume string
		err := wire.Receive(conn, &volume)
		if note(others[i], volume, err); err == nil {
			conn.Finish()
		} else {
			conn.Abandon()
		}
	}
}

func shardsFor(member int, postings []*posting) []SmallShard {
	shards := make([]SmallShard, len(postings))
	for i, p := range postings {
		symbols := p.scatter.shard(member)
		shards[i] = SmallShard{p.scatter.push.Blob, p.scatter.push.Layout, len(symbols[0]), symbols}
	}
	return shards
}

func (s *Station) sendParcel(ctx context.Context, member int, shards []SmallShard) (*wire.Conn, error) {
	conn, err := methodParcel.Start(ctx, s.Peers.Pool(member), &parcel{s.Self, shards})
	if err != nil {
		return nil, err
	}
	conn.SetTimeouts(syncTimeout, stallTimeout)
	var symbols [][]byte
	for _, shard := range shards {
		symbols = append(symbols, shard.Symbols...)
	}
	if err = conn.WriteAll(symbols); err == nil {
		err = conn.Flush()
	}
	if err != nil {
		err = conn.Cause(err)
		conn.Abandon()
		return nil, err
	}
	return conn, nil
}

// bytes checks a parcel that came from the network, and returns the size of its symbols.
func (p *parcel) bytes() (total int, _ error) {
	if len(p.Shards) == 0 || len(p.Shards) > parcelShards {
		return 0, fmt.Errorf("%w: a parcel of %d shards", wire.ErrProtocol, len(p.Shards))
	}
	for _, shard := range p.Shards {
		if err := shard.Layout.Validate(); err != nil {
			return 0, err
		}
		alpha := shard.Layout.Geometry.Alpha
		if shard.SymbolSize < 1 || shard.SymbolSize > min(shard.Layout.SymbolSize, parcelShardBytes/alpha) {
			return 0, fmt.Errorf("%w: a parcel with symbols of %d bytes", wire.ErrProtocol, shard.SymbolSize)
		}
		total += alpha * shard.SymbolSize
	}
	return total, nil
}

func (s *Station) serveParcel(_ context.Context, conn *wire.Conn, announced parcel) error {
	size, err := announced.bytes()
	if err != nil {
		return err
	}
	conn.SetTimeouts(patientTimeout, stallTimeout)
	space := buffer.Get(size)
	defer space.Release()
	n, err := io.ReadFull(conn, space.Bytes)
	if s.Received(Write, announced.From, int64(n)); err != nil {
		return err
	}
	rest := space.Bytes
	for i := range announced.Shards {
		shard := &announced.Shards[i]
		shard.Symbols = make([][]byte, shard.Layout.Geometry.Alpha)
		buffer.Split(shard.Symbols, rest, shard.SymbolSize)
		rest = rest[len(shard.Symbols)*shard.SymbolSize:]
	}
	volume, err := s.Parcels.Keep(announced.Shards)
	if err != nil {
		return err
	}
	return wire.Queue(conn, &volume)
}
