package agent

import (
	"errors"
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

// The chain's buffers must have room for what the volume reads.
const _ = uint(chain.ReadMargin - volume.ReadOverhead)

// ringPeers is the directory as the chain sees it. A member whose disk hangs does not answer.
type ringPeers struct{ m *member }

func (p ringPeers) Pool(member int) *wire.Pool { return p.m.peers.Member(member).Pool() }
func (p ringPeers) Stalled(member int)         { p.m.peers.Member(member).Stalled() }

func (p ringPeers) Answering(members int) codec.Members {
	return p.those(members, !p.m.disk.verdict().Hung, func(m *peer.Member) bool { return m.Volume() != "" })
}

func (p ringPeers) Up(members int) codec.Members {
	own, ring := p.m.disk.verdict(), p.m.index.Ring()
	up := p.those(members, !own.Hung, (*peer.Member).Up)
	well := up.Minus(p.those(members, own.Vitals.Slow, func(m *peer.Member) bool { return m.Pulse().Disk.Slow }))
	// Without groups, a write that went round a member might be left with no shard to spare. Without
	// a majority that is well, every commit waits for a slow member anyway.
	if ring.Level() < feature.Groups || well.Len() <= members/2 {
		return up
	}
	return well
}

func (p ringPeers) those(members int, self bool, are func(*peer.Member) bool) (set codec.Members) {
	for ordinal := range members {
		if own := ordinal == p.m.seat.Ordinal; own && self || !own && are(p.m.peers.Member(ordinal)) {
			set = set.With(ordinal)
		}
	}
	return set
}

// shardStore is the volume as the chain sees it. It notes every shard that a chain finds
// damaged, and every new one, which may never get a record.
type shardStore struct{ m *member }

// unsound turns the volume's word that a shard is missing or corrupt into the chain's.
func (s shardStore) unsound(id object.BlobID, err error) error {
	corrupt := errors.Is(err, volume.ErrCorrupt)
	if !corrupt && !errors.Is(err, volume.ErrMissing) {
		return err
	}
	s.m.shards.Damaged.Mark(id, corrupt)
	return fmt.Errorf("%w: %w", chain.ErrNoShard, err)
}

func (s shardStore) Open(id object.BlobID, size int64) (chain.Shard, error) {
	shard, err := s.m.volume.OpenShard(id)
	if err != nil {
		return nil, s.unsound(id, err)
	}
	opened := storedShard{s, id, shard}
	if stored := shard.Size(); stored != size {
		opened.Close()
		return nil, s.unsound(id, fmt.Errorf("%w: %d bytes in place of %d", volume.ErrCorrupt, stored, size))
	}
	return opened, nil
}

type storedShard struct {
	store shardStore
	id    object.BlobID
	shard *volume.Shard
}

func (s storedShard) ReadSymbol(stripe int64, symbol int, buf []byte) ([]byte, error) {
	read, err := s.shard.ReadSymbol(stripe, symbol, buf)
	if err != nil {
		return nil, s.store.unsound(s.id, err)
	}
	return read, nil
}

func (s storedShard) Close() { s.shard.Close() }

func (s shardStore) create(id object.BlobID, layout codec.Layout) (*volume.Writer, error) {
	if !s.m.joined.Load() {
		return nil, fmt.Errorf("%w: member %d has not joined the ring yet", object.ErrUnavailable, s.m.seat.Ordinal)
	}
	return s.m.volume.Create(id, shards.ShapeOf(layout))
}

func (s shardStore) Create(id object.BlobID, layout codec.Layout) (chain.ShardWriter, error) {
	writer, err := s.create(id, layout)
	if err != nil {
		return nil, err
	}
	return newShard{s.m, id, writer}, nil
}

type newShard struct {
	m      *member
	id     object.BlobID
	writer *volume.Writer
}

func (s newShard) Append(symbols [][]byte) error { return s.writer.Append(symbols) }
func (s newShard) Abort()                        { s.writer.Abort() }

func (s newShard) Commit() (string, error) {
	return shardStore{s.m}.commit([]object.BlobID{s.id}, s.writer)
}

// commit syncs the blobs' shards, and returns the volume's UUID. Even after an error, they may be there.
func (s shardStore) commit(ids []object.BlobID, writers ...*volume.Writer) (string, error) {
	err := s.m.volume.Commit(writers...)
	s.m.shards.Suspects.Add(ids...)
	if err != nil {
		return "", err
	}
	return s.m.seat.Volume, nil
}

func (s shardStore) Understood(members codec.Members) bool {
	return !slices.ContainsFunc(members.Without(s.m.seat.Ordinal).List(), func(member int) bool {
		return !s.m.peers.Member(member).TakesParcels()
	})
}

func (s shardStore) Keep(small []chain.SmallShard) (string, error) {
	writers := make([]*volume.Writer, 0, len(small))
	defer func() {
		for _, writer := range writers {
			writer.Abort()
		}
	}()
	ids := make([]object.BlobID, len(small))
	for i, shard := range small {
		ids[i] = shard.Blob
		writer, err := s.create(shard.Blob, shard.Layout)
		if err == nil {
			writers, err = append(writers, writer), writer.Append(shard.Symbols)
		}
		if err != nil {
			return "", err
		}
	}
	return s.commit(ids, writers...)
}

// indexWatcher turns the index's news into work for the sweeper.
type indexWatcher struct{ m *member }

func (w indexWatcher) Purged(ids []object.BlobID) { w.m.shards.Suspects.Add(ids...) }
func (w indexWatcher) Replaced()                  { w.m.reaudit.Store(true) }
