package repair

import (
	"context"
	"errors"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
)

// restoreAlone restores one shard by whatever works, or else passes it over.
func (w *batchWork) restoreAlone(ctx context.Context, blob *state.Blob) (restored bool) {
	err := w.mend(ctx, blob, !w.isMove(blob) && !w.shardHangs(ctx, blob), codec.Members{})
	// Some symbols were wrong under a right checksum. Leaving out each member in turn finds whose.
	for position := 0; errors.Is(err, errWrongDigest) && position < blob.Layout.Geometry.Members; position++ {
		if retry := w.mend(ctx, blob, false, codec.MembersOf(blob.Group().Member(position))); !errors.Is(retry, object.ErrDataLost) {
			err = retry
		}
	}
	w.step.Advance()
	if err == nil || ctx.Err() != nil {
		return err == nil
	}
	w.passOver(blob, err)
	if isLoss(err) && !w.isMove(blob) && !blob.Lacking().Has(w.Shards.Seat.Ordinal) {
		w.gone = append(w.gone, blob.ID)
	}
	return false
}

// shardHangs tries this member's old shard where a hang can be left behind, which in mend it cannot.
func (w *batchWork) shardHangs(ctx context.Context, blob *state.Blob) bool {
	return w.step.Paced(func() error {
		return w.Job.Try(ctx, shards.Item(blob.ID), func(ctx context.Context, step *job.Step) error {
			old, err := w.Shards.ReadStripes(blob)
			if err == nil {
				defer old.Close()
			}
			for stripe := int64(0); err == nil && stripe < blob.Layout.Stripes(blob.Size); stripe++ {
				_, _ = old.Read(stripe) // An error comes at once, and mend deals with it.
				step.Advance()
				err = ctx.Err()
			}
			return nil
		})
	}) != nil
}

// mend rebuilds a shard without the distrusted members. With reuse, it keeps the sound stripes of
// the old shard, so that rot in different stripes of several members loses nothing.
func (w *batchWork) mend(ctx context.Context, blob *state.Blob, reuse bool, distrusted codec.Members) error {
	fetch := w.fetchOf(blob)
	planner := fetch.Planner
	fetch.Planner = func(live codec.Members) (*codec.Plan, error) { return planner(live.Minus(distrusted)) }
	fetch.Counted = w.progress.moved
	old := &shards.Reader{}
	if reuse {
		old, _ = w.Shards.ReadStripes(blob) // With no old shard, every stripe is fetched.
		defer old.Close()
	}
	stripes := fetch.Run.Stripes
	return w.rebuild(ctx, blob, func(shard *rebuiltShard) (err error) {
		for stripe := int64(0); stripe < stripes && err == nil; {
			if symbols, unsound := old.Read(stripe); unsound == nil {
				stripe, err = stripe+1, shard.keep(symbols)
				continue
			}
			fetch.Run.First = stripe
			stripe = old.NextSound(stripe+1, stripes)
			fetch.Run.Stripes = stripe - fetch.Run.First
			err = w.Station.Fetch(ctx, fetch, func(_ int64, symbols [][]byte) error { return shard.receive(ctx, symbols) })
		}
		return err
	})
}
