package chain

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// syncTimeout is how long a member may take to sync a shard.
const syncTimeout = 30 * time.Second

// push announces a shard.
type push struct {
	Purpose Purpose       `cbor:"1,keyasint"`
	From    int           `cbor:"2,keyasint"`
	Blob    object.BlobID `cbor:"3,keyasint"`
	Layout  codec.Layout  `cbor:"4,keyasint"`
}

// Spread says where a blob's shards go.
type Spread struct {
	Group codec.Group
	// Takers are those of the group's members that are sent their shards.
	Takers codec.Members
	// MayBeFull members are left out if they have no room, where any other would fail the write.
	MayBeFull codec.Members
	// Elsewhere says that another group could take the blob. Any member that has no room is then left
	// out, and named by Scatter.Full.
	Elsewhere bool
}

// Scatter encodes a blob and sends each taker its shard. A member that fails is left
// out, for as long as the rest can decode. Until Commit, no member keeps anything.
type Scatter struct {
	station *Station
	push    push
	spread  Spread
	encoder *encoder
	size    int64
	// postLater is set if the whole blob waits in the encoder, to leave in parcels.
	postLater func(volumes []string)

	// taking is the members whose shards are whole so far.
	taking codec.Members
	full   codec.Members
	local  ShardWriter
	conns  []*wire.Conn
	fault  error
}

// Scattered is a blob whose shards are synced.
type Scattered struct {
	Size int64
	// Digests has every position's, back to back, whether or not it took its shard.
	Digests []byte
	// Volumes has, by member, the UUID of the volume that holds the shard, if one does.
	Volumes []string
}

// NewScatter is NewScatterOver those of the layout's first members that answer.
func (s *Station) NewScatter(purpose Purpose, id object.BlobID, layout codec.Layout) (*Scatter, error) {
	return s.NewScatterOver(purpose, id, layout, Spread{Group: codec.Group{Geometry: layout.Geometry}, Takers: s.Peers.Answering(layout.Geometry.Members)})
}

// NewScatterOver returns a scatter, which the caller must Close. The layout has the group's geometry.
func (s *Station) NewScatterOver(purpose Purpose, id object.BlobID, layout codec.Layout, spread Spread) (*Scatter, error) {
	encoder, err := newEncoder(layout)
	if err != nil {
		return nil, err
	}
	return &Scatter{station: s, push: push{purpose, s.Self, id, layout}, spread: spread, encoder: encoder}, nil
}

// Send takes the whole blob from body. It returns body's errors as they are.
func (s *Scatter) Send(ctx context.Context, body io.Reader) error {
	for {
		n, readErr := wire.Fill(body, s.encoder.data())
		if readErr != nil && readErr != io.EOF { //nolint:errorlint // An error that wraps io.EOF is no clean end.
			return readErr
		}
		if s.size == 0 && n > 0 && readErr != nil && s.fitsParcel(n) {
			s.chooseTakers()
			s.encoder.encode(n)
			s.size, s.postLater = int64(n), func(volumes []string) { s.post(ctx, volumes) }
			return s.check()
		}
		if n > 0 {
			if err := s.sendStripe(ctx, n); err != nil {
				return err
			}
			s.size += int64(n)
		}
		if readErr != nil {
			return nil
		}
	}
}

func (s *Scatter) chooseTakers() {
	s.conns = make([]*wire.Conn, s.spread.Group.Span())
	s.taking = s.spread.Takers.And(s.spread.Group.Members())
}

func (s *Scatter) start(ctx context.Context) {
	s.chooseTakers()
	s.each(func() (err error) {
		s.local, err = s.station.Store.Create(s.push.Blob, s.push.Layout)
		return err
	}, func(member int) (err error) {
		if s.conns[member], err = methodPush.Start(ctx, s.station.Peers.Pool(member), &s.push); err == nil {
			s.conns[member].SetTimeouts(syncTimeout, stallTimeout)
		}
		return err
	})
}

// each takes a step for every member that is still taking its shard, and drops those that fail.
// This member goes last, so that its disk works while the others' do.
func (s *Scatter) each(local func() error, remote func(member int) error) {
	self := s.station.Self
	for member := range s.conns {
		if member != self && s.taking.Has(member) {
			s.drop(member, remote(member))
		}
	}
	if s.taking.Has(self) && local != nil {
		s.drop(self, local())
	}
}

func (s *Scatter) drop(member int, err error) {
	if err == nil {
		return
	}
	if conn := s.conns[member]; conn != nil {
		if !wire.IsRemote(err) {
			err = conn.Cause(err)
		}
		conn.Abandon()
		s.conns[member] = nil
	}
	s.taking = s.taking.Without(member)
	full := errors.Is(err, object.ErrVolumeFull)
	if full && s.spread.Elsewhere {
		s.full = s.full.With(member)
		return
	}
	if full && !s.spread.MayBeFull.Has(member) {
		s.fault = noRoom(member)
		return
	}
	if full {
		s.station.Peers.Stalled(member) // The next writes go round it from the start.
	}
	if !errors.Is(s.fault, object.ErrVolumeFull) {
		s.fault = s.station.blame(member, err)
	}
}

func noRoom(member int) error {
	return fmt.Errorf("%w: member %d has no room; delete data, or raise storage.size", object.ErrVolumeFull, member)
}

// Full returns the members that were left out for want of room; see Spread.Elsewhere.
func (s *Scatter) Full() codec.Members { return s.full }

// check fails the write if a volume is full, since that member could never catch up.
func (s *Scatter) check() error {
	switch {
	case errors.Is(s.fault, object.ErrVolumeFull):
		return s.fault
	case s.spread.Group.Decodable(s.taking):
		return nil
	case !s.full.Empty():
		return noRoom(s.full.List()[0])
	}
	err := fmt.Errorf("%w: only members %s can take a shard, and they could not decode the data", object.ErrUnavailable, s.taking)
	if s.fault != nil {
		err = fmt.Errorf("%w (%s)", err, s.fault.Error())
	}
	return err
}

func (s *Scatter) sendStripe(ctx context.Context, bytes int) error {
	if s.conns == nil {
		s.start(ctx)
	}
	s.encoder.encode(bytes)
	s.each(
		func() error { return s.local.Append(s.shard(s.station.Self)) },
		func(member int) error { return s.conns[member].WriteAll(s.shard(member)) },
	)
	return s.check()
}

func (s *Scatter) shard(member int) [][]byte { return s.encoder.shard(s.spread.Group.Position(member)) }

// Commit has the members sync their shards. Those that did can decode the blob.
func (s *Scatter) Commit() (Scattered, error) {
	if s.size == 0 {
		return Scattered{}, nil
	}
	done := Scattered{Size: s.size, Digests: s.encoder.sums(), Volumes: make([]string, len(s.conns))}
	if s.postLater != nil {
		s.postLater(done.Volumes)
		return done, s.check()
	}
	s.each(func() (err error) {
		done.Volumes[s.station.Self], err = s.local.Commit()
		return err
	}, func(member int) error { return wire.Send(s.conns[member], &wire.None{}) })
	s.each(nil, func(member int) error {
		err := wire.Receive(s.conns[member], &done.Volumes[member])
		if err == nil {
			s.conns[member].Finish()
			s.conns[member] = nil
		}
		return err
	})
	return done, s.check()
}

// Close drops every shard that has not been committed.
func (s *Scatter) Close() {
	s.encoder.space.Release()
	if s.local != nil {
		s.local.Abort()
	}
	for _, conn := range s.conns {
		if conn != nil {
			conn.Abandon()
		}
	}
}

// servePush stores this member's shard of another member's write.
func (s *Station) servePush(_ context.Context, conn *wire.Conn, announced push) error {
	if err := announced.Layout.Validate(); err != nil {
		return err
	}
	conn.SetTimeouts(patientTimeout, stallTimeout)
	shard, err := s.Store.Create(announced.Blob, announced.Layout)
	if err != nil {
		return err
	}
	defer shard.Abort()
	if err := s.receiveShard(conn, &announced, shard); err != nil {
		return err
	}
	if err := wire.Receive(conn, &wire.None{}); err != nil {
		return err
	}
	volume, err := shard.Commit()
	if err != nil {
		return err
	}
	return wire.Queue(conn, &volume)
}

func (s *Station) receiveShard(conn *wire.Conn, announced *push, shard ShardWriter) error {
	symbols := make([][]byte, announced.Layout.Geometry.Alpha)
	space := buffer.Get(len(symbols) * announced.Layout.SymbolSize)
	defer space.Release()
	for {
		n, err := wire.Fill(conn, space.Bytes)
		s.Received(announced.Purpose, announced.From, int64(n))
		ended := errors.Is(err, io.EOF)
		switch {
		case err != nil && !ended:
			return err
		case n%len(symbols) != 0:
			return fmt.Errorf("%w: a stripe of %d bytes is not %d symbols", wire.ErrProtocol, n, len(symbols))
		case n > 0:
			buffer.Split(symbols, space.Bytes, n/len(symbols))
			if err := shard.Append(symbols); err != nil {
				return err
			}
		}
		if ended {
			return nil
		}
	}
}
