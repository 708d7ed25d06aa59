package shards

import (
	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/volume"
)

// Reader reads this member's shard of a blob. Without a shard, every read fails.
type Reader struct {
	shard   *volume.Shard
	space   *buffer.Buffer
	slots   [][]byte
	symbols [][]byte
}

// ReadStripes returns a reader, which the caller must Close. With an error, all its reads fail.
func (v *Inventory) ReadStripes(blob *state.Blob) (*Reader, error) {
	shard, err := v.Volume.OpenShard(blob.Shard(v.Seat.Ordinal))
	if err != nil {
		return &Reader{}, err
	}
	alpha, slot := blob.Layout.Geometry.Alpha, blob.Layout.SymbolSize+volume.ReadOverhead
	r := &Reader{shard, buffer.Get(alpha * slot), make([][]byte, alpha), make([][]byte, alpha)}
	buffer.Split(r.slots, r.space.Bytes, slot)
	if shard.Size() != blob.Layout.ShardSize(blob.Size) {
		r.Close()
		return &Reader{}, volume.ErrCorrupt
	}
	return r, nil
}

// Read returns a stripe's symbols, which last until the next call.
func (r *Reader) Read(stripe int64) (_ [][]byte, err error) {
	if r.shard == nil {
		return nil, volume.ErrMissing
	}
	for i, slot := range r.slots {
		if r.symbols[i], err = r.shard.ReadSymbol(stripe, i, slot); err != nil {
			return nil, err
		}
	}
	return r.symbols, nil
}

// NextSound returns the first stripe from one on that can be read, or end.
func (r *Reader) NextSound(stripe, end int64) int64 {
	for ; stripe < end; stripe++ {
		if _, err := r.Read(stripe); err == nil {
			break
		}
	}
	return stripe
}

// Close lets go of the shard.
func (r *Reader) Close() {
	if r.shard != nil {
		r.shard.Close()
		r.space.Release()
	}
}
