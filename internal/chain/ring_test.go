package chain

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// memoryStore keeps each shard as its stripes. A nil stripe has rotted.
type memoryStore struct {
	uuid    string
	parcels atomic.Int64

	mu     sync.Mutex
	shards map[object.BlobID]memoryShard
	// commitError fails every commit.
	commitError error
}

type memoryShard [][][]byte

func (s *memoryStore) shard(id object.BlobID) memoryShard {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shards[id]
}

func (s *memoryStore) failCommits(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.commitError = err
}

func (s *memoryStore) Open(id object.BlobID, size int64) (Shard, error) {
	if shard := s.shard(id); shard != nil && size > 0 {
		return shard, nil
	}
	return nil, ErrNoShard
}

func (s memoryShard) ReadSymbol(stripe int64, symbol int, buf []byte) ([]byte, error) {
	if stripe >= int64(len(s)) || symbol >= len(s[stripe]) {
		return nil, ErrNoShard
	}
	return buf[:copy(buf, s[stripe][symbol])], nil
}

func (memoryShard) Close() {}

type memoryWriter struct {
	store *memoryStore
	id    object.BlobID
	shard memoryShard
}

func (s *memoryStore) Create(id object.BlobID, _ codec.Layout) (ShardWriter, error) {
	return &memoryWriter{store: s, id: id}, nil
}

func (w *memoryWriter) Append(symbols [][]byte) error {
	var stripe [][]byte
	for _, symbol := range symbols {
		stripe = append(stripe, slices.Clone(symbol))
	}
	w.shard = append(w.shard, stripe)
	return nil
}

func (w *memoryWriter) Commit() (string, error) {
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if w.store.commitError != nil {
		return "", w.store.commitError
	}
	w.store.shards[w.id] = w.shard
	return w.store.uuid, nil
}

func (*memoryWriter) Abort() {}

func (*memoryStore) Understood(codec.Members) bool { return true }

func (s *memoryStore) Keep(shards []SmallShard) (volume string, err error) {
	s.parcels.Add(1)
	for _, shard := range shards {
		writer := &memoryWriter{store: s, id: shard.Blob}
		_ = writer.Append(shard.Symbols)
		volume, err = writer.Commit()
	}
	return volume, err
}

// ring is stations on loopback. It is also their Peers, which believe that every member is up.
type ring struct {
	layout   codec.Layout
	stations []*Station
	stores   []*memoryStore
	pools    []*wire.Pool
	received atomic.Int64
}

func (r *ring) Pool(member int) *wire.Pool {
	if member < len(r.pools) {
		return r.pools[member]
	}
	return unreachable()
}

func (*ring) Answering(members int) codec.Members { return codec.FirstMembers(members) }
func (*ring) Up(members int) codec.Members        { return codec.FirstMembers(members) }
func (*ring) Stalled(int)                         {}

func unreachable() *wire.Pool {
	return wire.NewPool(func(context.Context) (*wire.Conn, error) { return nil, errors.New("it is down") })
}

var (
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	blobID = object.BlobID{Session: 1, Sequence: 2}
)

const symbolSize = 8

// newRing returns a ring in which some members are down, though nobody has noticed yet.
func newRing(t testing.TB, geometry codec.Geometry, down ...int) *ring {
	r := &ring{layout: codec.Layout{Geometry: geometry, SymbolSize: symbolSize}}
	for member := range geometry.Members {
		store := &memoryStore{uuid: "volume " + strconv.Itoa(member), shards: map[object.BlobID]memoryShard{}}
		station := &Station{Self: member, Peers: r, Store: store, Parcels: store, Received: func(_ Purpose, _ int, bytes int64) { r.received.Add(bytes) }}
		pool := unreachable()
		if !slices.Contains(down, member) {
			pool = serve(t, station)
		}
		r.stations, r.stores, r.pools = append(r.stations, station), append(r.stores, store), append(r.pools, pool)
	}
	return r
}

func serve(t testing.TB, station *Station) *wire.Pool {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	var mux wire.Mux
	station.Register(&mux)
	var serving sync.WaitGroup
	ctx := t.Context()
	serving.Go(func() {
		wire.Accept(ctx, listener, func(raw net.Conn) { mux.Serve(ctx, wire.NewConn(raw)) })
	})
	t.Cleanup(serving.Wait)
	pool := wire.NewPool(func(context.Context) (*wire.Conn, error) {
		raw, err := net.Dial("tcp", listener.Addr().String())
		return wire.NewConn(raw), err
	})
	t.Cleanup(pool.Reset)
	return pool
}

func content(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func (r *ring) write(ctx context.Context, data []byte) (Scattered, error) {
	scatter := must(r.stations[0].NewScatter(Write, blobID, r.layout))
	defer scatter.Close()
	if err := scatter.Send(ctx, bytes.NewReader(data)); err != nil {
		return Scattered{}, err
	}
	return scatter.Commit()
}

func (r *ring) fetchOf(data []byte) Fetch {
	size := int64(len(data))
	return Fetch{Purpose: Read, Layout: r.layout, Run: Run{Blob: blobID, Size: size, Stripes: r.layout.Stripes(size)}}
}

func (r *ring) readAll(ctx context.Context, via int, data []byte) ([]byte, error) {
	var got bytes.Buffer
	err := r.stations[via].ReadSpan(ctx, r.fetchOf(data), object.Span{Length: int64(len(data))}, &got)
	return got.Bytes(), err
}
