package repair

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/volume"
)

const (
	// With several chains at once, the links stay busy while one starts up or waits for a sync.
	repairStreams = 3
	batchBlobs    = 1024
	batchBytes    = 32 << 20
	// syncBytes is how much of a batch may wait in memory to share one sync.
	syncBytes = 4 << 20
)

var errWrongDigest = errors.New("the rebuilt shard does not have the recorded digest")

// restorer pulls shards along the chain, many blobs to a stream.
type restorer struct {
	*Worker
	errand   errand
	progress *progress
	// abort ends the pass, for an error that is no one blob's.
	abort context.CancelCauseFunc

	mu    sync.Mutex
	short shortfall
}

// lister finds blobs. With flush, it has those so far fetched before any later ones.
type lister func(ctx context.Context, found func(*state.Blob) error, flush func()) error

// restore gets the shards of the blobs that list finds, as many of them as it can.
func (w *Worker) restore(ctx context.Context, errand errand, progress *progress, list lister) shortfall {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	r := &restorer{Worker: w, errand: errand, progress: progress, abort: abort}
	var streams errgroup.Group
	streams.SetLimit(errand.streams())
	type likeness struct {
		layout      codec.Layout
		order       codec.Order
		group       placement.GroupID
		owed, moved codec.Set
	}
	type batch struct {
		blobs []*state.Blob
		bytes int64
	}
	batches := map[likeness]batch{}
	start := func(like likeness) {
		blobs := batches[like].blobs
		delete(batches, like)
		streams.Go(func() error { return r.restoreBatch(ctx, blobs) })
	}
	flush := func() {
		for like := range batches {
			start(like)
		}
	}
	err := list(ctx, func(blob *state.Blob) error {
		like := likeness{blob.Layout, blob.Order, blob.GroupID, blob.Owed, blob.Moved}
		grown := batch{append(batches[like].blobs, blob), batches[like].bytes + blob.Layout.ShardSize(blob.Size)}
		if batches[like] = grown; len(grown.blobs) == batchBlobs || grown.bytes >= batchBytes {
			start(like)
		}
		return nil
	}, flush)
	flush()
	if err := cmp.Or(streams.Wait(), context.Cause(ctx), err); err != nil {
		r.short.stop(err)
	}
	return r.short
}

// batchWork is one batch's restored shards on their way to the volume and the index.
type batchWork struct {
	*restorer
	step     *job.Step
	courtesy pace.Courtesy
	writers  []*volume.Writer
	blobs    []*state.Blob
	// admitted gives back the room that the writers were promised.
	admitted []func()
	// bytes is the size of the shards, and received the part that came over a chain.
	bytes, received int64
	// gone lists the blobs that no chain can restore.
	gone []object.BlobID
}

func (r *restorer) restoreBatch(ctx context.Context, blobs []*state.Blob) error {
	work := &batchWork{restorer: r, step: r.errand.job().Begin("the shards from " + shards.Item(blobs[0].ID))}
	work.courtesy.Wanted = r.Pacer.GivesWay
	defer work.step.End()
	defer work.discard()
	for streaming := true; len(blobs) > 0 && ctx.Err() == nil; {
		if streaming {
			blobs = blobs[work.stream(ctx, blobs):]
		}
		// The blob at which the stream broke gets a chain of its own. If that fails too, the next blob
		// may well fail alike, and is not worth a stream that asks for all the rest.
		if len(blobs) > 0 {
			streaming, blobs = work.restoreAlone(ctx, blobs[0]), blobs[1:]
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	if work.sync(ctx); len(work.gone) == 0 {
		return nil
	}
	return r.Shards.Owe(ctx, work.gone)
}

// fetchOf copies another member's shard if that member is there, and rebuilds any other.
func (r *restorer) fetchOf(blob *state.Blob) chain.Fetch {
	fetch := r.Shards.FetchOf(chain.Repair, blob)
	group, holder := blob.Group(), r.errand.holder(blob)
	if r.isMove(blob) && r.Station.Peers.Up(holder+1).Minus(fetch.Doubtful).Has(holder) {
		fetch.Purpose = chain.Move
	}
	fetch.Planner = func(live codec.Members) (*codec.Plan, error) {
		if r.isMove(blob) && live.Has(holder) {
			return group.PlanCopy(holder), nil
		}
		return group.PlanRepair(holder, live)
	}
	return fetch
}

func (r *restorer) isMove(blob *state.Blob) bool {
	return r.errand.holder(blob) != r.Shards.Seat.Ordinal
}

// stream restores blobs that are alike over one chain, and says how many it got through. It stops
// short of one that is damaged here, since most of that shard need not move.
func (w *batchWork) stream(ctx context.Context, blobs []*state.Blob) (done int) {
	fetch := w.fetchOf(blobs[0])
	plan, err := w.Station.Choose(fetch.Group().Span(), fetch.Planner, codec.Members{}, fetch.Doubtful)
	if err != nil {
		return 0 // Each blob is then tried alone, with the doubtful members too.
	}
	request := fetch.Request(plan)
	for _, blob := range blobs {
		if blob.Lacking().Has(w.Shards.Seat.Ordinal) {
			if held, _ := w.Shards.Has(blob); held {
				break
			}
		}
		request.Runs = append(request.Runs, chain.Run{Blob: blob.ID, Size: blob.Size, Stripes: blob.Layout.Stripes(blob.Size)})
	}
	if len(request.Runs) == 0 {
		return 0
	}
	stream := w.Station.Open(ctx, request)
	watched, unwatch := w.progress.watch(plan.Hops)
	defer func() {
		links := stream.Close()
		unwatch()
		w.progress.moved(links)
	}()
	for _, run := range request.Runs {
		if w.rebuild(ctx, blobs[done], func(shard *rebuiltShard) error { return shard.takeFrom(ctx, stream, watched, run.Stripes) }) != nil {
			break
		}
		done++
	}
	return done
}

// rebuiltShard is a shard being written, which must come out with the recorded digest.
type rebuiltShard struct {
	work   *batchWork
	writer *volume.Writer
	digest chain.Digest
	// received counts the bytes that came over the chain.
	received int64
}

func (s *rebuiltShard) keep(symbols [][]byte) error {
	s.work.step.Advance()
	s.digest.Add(symbols)
	return s.writer.Append(symbols)
}

func (s *rebuiltShard) receive(ctx context.Context, symbols [][]byte) error {
	size := int64(len(symbols) * len(symbols[0]))
	s.received += size
	s.work.progress.restored(size)
	if err := s.keep(symbols); err != nil {
		return err
	}
	return s.work.step.Paced(func() error {
		s.work.courtesy.After(int(size))
		if wait := s.work.Pacer.Yield(int(size)); wait > 0 {
			pace.Pause(ctx, wait)
		}
		return s.work.Pacer.KeepToCap(ctx, size)
	})
}

func (s *rebuiltShard) takeFrom(ctx context.Context, stream *chain.Stream, watched *openChain, stripes int64) error {
	for range stripes {
		symbols, err := stream.Next()
		if err == nil {
			watched.received.Add(int64(len(symbols) * len(symbols[0])))
			err = s.receive(ctx, symbols)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rebuild writes one shard with fill, and keeps it only if it is exactly the one that was lost.
func (w *batchWork) rebuild(ctx context.Context, blob *state.Blob, fill func(*rebuiltShard) error) error {
	done, err := w.errand.admit(blob.Layout.ShardSize(blob.Size))
	if err != nil {
		w.abort(err)
		return err
	}
	writer, err := w.Shards.Volume.Replace(w.errand.name(blob), shards.ShapeOf(blob.Layout))
	if err != nil {
		done()
		return err
	}
	shard := &rebuiltShard{work: w, writer: writer, digest: chain.NewDigest()}
	if err = fill(shard); err == nil && !bytes.Equal(shard.digest.Sum(), blob.Digest(w.errand.holder(blob))) {
		err = errWrongDigest
	}
	if err != nil {
		writer.Abort()
		done()
		w.progress.restored(-shard.received)
		return err
	}
	w.writers, w.blobs, w.admitted = append(w.writers, writer), append(w.blobs, blob), append(w.admitted, done)
	w.received += shard.received
	limit := int64(syncBytes)
	if rate := w.Index.Ring().Settings.RepairBytesPerSecond; rate > 0 {
		// A slow repair must not have much to do again after a restart.
		limit = min(limit, rate/int64(w.errand.streams()))
	}
	if w.bytes += blob.Layout.ShardSize(blob.Size); w.bytes >= limit {
		w.sync(ctx)
	}
	return nil
}

// sync makes the restored shards durable, and only then tells the index.
func (w *batchWork) sync(ctx context.Context) {
	if len(w.writers) == 0 {
		return
	}
	defer w.discard()
	failed := false
	err := w.errand.keep(ctx, w.blobs, w.writers, func(blob *state.Blob, err error) {
		failed = true
		w.passOver(blob, err)
	})
	if w.step.Advance(); !failed {
		w.received = 0
	}
	if err != nil {
		w.abort(err)
	} else if !failed {
		w.errand.job().Clear()
	}
}

func (w *batchWork) discard() {
	for i, writer := range w.writers {
		writer.Abort()
		w.admitted[i]()
	}
	w.progress.restored(-w.received)
	w.writers, w.blobs, w.admitted, w.bytes, w.received = w.writers[:0], w.blobs[:0], w.admitted[:0], 0, 0
}
