package agent

import (
	"context"
	"errors"

	"ringstore.io/ringstore/internal/buffer"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// restoreAlone restores one shard by whatever works, or else passes it over.
func (w *batchWork) restoreAlone(ctx context.Context, blob *state.Blob) (restored bool) {
	err := w.mend(ctx, blob, !w.shardHangs(ctx, blob), 0)
	// Some symbols were wrong under a right checksum. Leaving out each member in turn finds whose.
	for position := 0; errors.Is(err, errWrongDigest) && position < blob.Layout.Geometry.Members; position++ {
		if retry := w.mend(ctx, blob, false, codec.SetOf(blob.Group().Member(position))); !errors.Is(retry, object.ErrDataLost) {
			err = retry
		}
	}
	w.step.Advance()
	if err == nil || ctx.Err() != nil {
		return err == nil
	}
	w.passOver(blob, err)
	if isLoss(err) && !blob.Lacking().Has(w.seat.Ordinal) {
		w.gone = append(w.gone, blob.ID)
	}
	return false
}

// shardHangs tries this member's old shard where a hang can be left behind, which in mend it cannot.
func (w *batchWork) shardHangs(ctx context.Context, blob *state.Blob) bool {
	return w.step.Paced(func() error {
		return w.jobs.repair.Try(ctx, blobItem(blob.ID), func(ctx context.Context, step *job.Step) error {
			old, err := w.readStripes(blob)
			defer old.close()
			for stripe := int64(0); err == nil && stripe < blob.Layout.Stripes(blob.Size); stripe++ {
				_, _ = old.read(stripe) // An error comes at once, and mend deals with it.
				step.Advance()
				err = ctx.Err()
			}
			return nil
		})
	}) != nil
}

// mend rebuilds a shard without the distrusted members. With reuse, it keeps the sound stripes of
// the old shard, so that rot in different stripes of several members loses nothing.
func (w *batchWork) mend(ctx context.Context, blob *state.Blob, reuse bool, distrusted codec.Set) error {
	fetch := w.fetchOf(chain.Repair, blob)
	planner := w.repairPlanner(blob.Group())
	fetch.Planner = func(live codec.Set) (*codec.Plan, error) { return planner(live &^ distrusted) }
	fetch.Counted = w.progress.moved
	old := &stripeReader{}
	if reuse {
		old, _ = w.readStripes(blob) // With no old shard, every stripe is fetched.
		defer old.close()
	}
	stripes := fetch.Run.Stripes
	return w.rebuild(ctx, blob, func(shard *rebuiltShard) (err error) {
		for stripe := int64(0); stripe < stripes && err == nil; {
			if symbols, unsound := old.read(stripe); unsound == nil {
				stripe, err = stripe+1, shard.keep(symbols)
				continue
			}
			fetch.Run.First = stripe
			stripe = old.nextSound(stripe+1, stripes)
			fetch.Run.Stripes = stripe - fetch.Run.First
			err = w.station.Fetch(ctx, fetch, func(_ int64, symbols [][]byte) error { return shard.receive(ctx, symbols) })
		}
		return err
	})
}

// stripeReader reads this member's shard of a blob. Without a shard, every read fails.
type stripeReader struct {
	shard   *volume.Shard
	space   *buffer.Buffer
	slots   [][]byte
	symbols [][]byte
}

func (m *member) readStripes(blob *state.Blob) (*stripeReader, error) {
	shard, err := m.volume.OpenShard(blob.ID)
	if err != nil {
		return &stripeReader{}, err
	}
	alpha, slot := blob.Layout.Geometry.Alpha, blob.Layout.SymbolSize+volume.ReadOverhead
	r := &stripeReader{shard, buffer.Get(alpha * slot), make([][]byte, alpha), make([][]byte, alpha)}
	buffer.Split(r.slots, r.space.Bytes, slot)
	if shard.Size() != blob.Layout.ShardSize(blob.Size) {
		r.close()
		return &stripeReader{}, volume.ErrCorrupt
	}
	return r, nil
}

func (r *stripeReader) read(stripe int64) (_ [][]byte, err error) {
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

// nextSound returns the first stripe from one on that can be read, or end.
func (r *stripeReader) nextSound(stripe, end int64) int64 {
	for ; stripe < end; stripe++ {
		if _, err := r.read(stripe); err == nil {
			break
		}
	}
	return stripe
}

func (r *stripeReader) close() {
	if r.shard != nil {
		r.shard.Close()
		r.space.Release()
	}
}
