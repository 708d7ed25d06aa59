package agent

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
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
	*member
	progress *progress

	mu sync.Mutex
	// blocked is why some shard could not be restored now, and lost why one never can.
	blocked, lost error
}

// restore gets the shards of the blobs that list finds, as many of them as it can. Its error
// matches object.ErrDataLost only if all the others are restored.
func (m *member) restore(ctx context.Context, progress *progress, list func(context.Context, func(*index.Blob) error) error) error {
	r := &restorer{member: m, progress: progress}
	streams, ctx := errgroup.WithContext(ctx)
	streams.SetLimit(repairStreams)
	type likeness struct {
		layout codec.Layout
		order  codec.Order
		owed   codec.Set
	}
	type batch struct {
		blobs []*index.Blob
		bytes int64
	}
	batches := map[likeness]batch{}
	start := func(like likeness) {
		blobs := batches[like].blobs
		delete(batches, like)
		streams.Go(func() error { return r.restoreBatch(ctx, blobs) })
	}
	err := list(ctx, func(blob *index.Blob) error {
		like := likeness{blob.Layout, blob.Order, blob.Owed}
		grown := batch{append(batches[like].blobs, blob), batches[like].bytes + blob.Layout.ShardSize(blob.Size)}
		if batches[like] = grown; len(grown.blobs) == batchBlobs || grown.bytes >= batchBytes {
			start(like)
		}
		return nil
	})
	for like := range batches {
		start(like)
	}
	if err := errors.Join(streams.Wait(), err, r.blocked); err != nil {
		return err
	}
	return r.lost
}

// batchWork is one batch's restored shards on their way to the volume and the index.
type batchWork struct {
	*restorer
	writers []*volume.Writer
	blobs   []*index.Blob
	bytes   int64
	// gone lists the blobs that no chain can restore.
	gone []object.BlobID
}

func (r *restorer) restoreBatch(ctx context.Context, blobs []*index.Blob) error {
	work := &batchWork{restorer: r}
	defer work.discard()
	for len(blobs) > 0 {
		done, err := work.stream(ctx, blobs)
		if err != nil {
			return err
		}
		// The blob at which the stream broke gets a chain of its own.
		if blobs = blobs[done:]; len(blobs) > 0 {
			if err := work.restoreAlone(ctx, blobs[0]); err != nil {
				return err
			}
			blobs = blobs[1:]
		}
	}
	if err := work.sync(ctx); err != nil || len(work.gone) == 0 {
		return err
	}
	return r.commit(ctx, &index.Command{Owe: &index.Shards{Seat: r.seat, Blobs: work.gone}})
}

func (m *member) repairPlanner(group codec.Group) chain.Planner {
	return func(live codec.Set) (*codec.Plan, error) { return group.PlanRepair(m.seat.Ordinal, live) }
}

// stream restores blobs that are alike over one chain, and says how many it got through. It stops
// short of one that is damaged here, since most of that shard need not move.
func (w *batchWork) stream(ctx context.Context, blobs []*index.Blob) (done int, err error) {
	fetch := w.fetchOf(chain.Repair, blobs[0])
	plan, err := w.station.Choose(fetch.Group().Span(), w.repairPlanner(fetch.Group()), 0, fetch.Doubtful)
	if err != nil {
		return 0, nil //nolint:nilerr // Each blob is then tried alone, with the doubtful members too.
	}
	request := &chain.Request{Purpose: chain.Repair, Layout: fetch.Layout, Hops: plan.Hops}
	for _, blob := range blobs {
		if blob.Lacking().Has(w.seat.Ordinal) {
			if held, _ := w.volume.Has(blob.ID); held {
				break
			}
		}
		request.Runs = append(request.Runs, chain.Run{Blob: blob.ID, Size: blob.Size, Stripes: blob.Layout.Stripes(blob.Size)})
	}
	if len(request.Runs) == 0 {
		return 0, nil
	}
	stream := w.station.Open(ctx, request)
	defer func() { w.progress.moved(stream.Close()) }()
	for _, run := range request.Runs {
		err := w.rebuild(ctx, blobs[done], func(shard *rebuiltShard) error { return shard.takeFrom(ctx, stream, run.Stripes) })
		if _, broke := errors.AsType[*chain.Fault](err); broke || errors.Is(err, errWrongDigest) {
			return done, ctx.Err()
		}
		if err != nil {
			return done, err
		}
		done++
	}
	return done, nil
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
	if wait := s.work.yield(int(size)); wait > 0 {
		pace.Pause(ctx, wait)
	}
	return s.work.keepToCap(ctx, size)
}

func (s *rebuiltShard) takeFrom(ctx context.Context, stream *chain.Stream, stripes int64) error {
	for range stripes {
		symbols, err := stream.Next()
		if err == nil {
			err = s.receive(ctx, symbols)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rebuild writes one shard with fill, and keeps it only if it is exactly the one that was lost.
func (w *batchWork) rebuild(ctx context.Context, blob *index.Blob, fill func(*rebuiltShard) error) error {
	writer, err := w.volume.Replace(blob.ID, shapeOf(blob.Layout))
	if err != nil {
		return err
	}
	shard := &rebuiltShard{work: w, writer: writer, digest: chain.NewDigest()}
	if err = fill(shard); err == nil && !bytes.Equal(shard.digest.Sum(), blob.Digest(w.seat.Ordinal)) {
		err = fmt.Errorf("blob %s: %w", blob.ID, errWrongDigest)
	}
	if err != nil {
		writer.Abort()
		w.progress.restored(-shard.received)
		return err
	}
	w.writers, w.blobs = append(w.writers, writer), append(w.blobs, blob)
	limit := int64(syncBytes)
	if rate := w.index.Ring().Settings.RepairBytesPerSecond; rate > 0 {
		// A slow repair must not have much to do again after a restart.
		limit = min(limit, rate/repairStreams)
	}
	if w.bytes += blob.Layout.ShardSize(blob.Size); w.bytes >= limit {
		return w.sync(ctx)
	}
	return nil
}

// sync makes the restored shards durable, and only then tells the index.
func (w *batchWork) sync(ctx context.Context) error {
	if len(w.writers) == 0 {
		return nil
	}
	defer w.discard()
	err := w.volume.Commit(w.writers...)
	var owed []object.BlobID
	for _, blob := range w.blobs {
		// It may have been deleted meanwhile.
		w.suspects.add(blob.ID)
		if blob.Lacking().Has(w.seat.Ordinal) {
			owed = append(owed, blob.ID)
		}
	}
	if err != nil || len(owed) == 0 {
		return err
	}
	return w.commit(ctx, &index.Command{Restore: &index.Shards{Seat: w.seat, Blobs: owed}})
}

func (w *batchWork) discard() {
	for _, writer := range w.writers {
		writer.Abort()
	}
	w.writers, w.blobs, w.bytes = w.writers[:0], w.blobs[:0], 0
}
