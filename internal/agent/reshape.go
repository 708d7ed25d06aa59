package agent

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

const (
	// Small blobs go many at a time, to share syncs; large ones go two at a time.
	reshapeBlobs    = 16
	largeBlobWeight = reshapeBlobs / 2
	largeBlobBytes  = 1 << 20
	// maxReshapeGarbage bounds the old encodings that wait to be purged, in bytes before coding.
	maxReshapeGarbage = 512 << 20
)

// errPaused ends a pass when the ring is not fit for reshaping.
var errPaused = errors.New("the reshape waits for the ring to be whole")

// keepReshaping re-encodes this member's share of the blobs that have an old geometry or a narrow group. The index
// is all its state, so it resumes after a restart and follows any later edit.
func (m *member) keepReshaping(ctx context.Context) {
	for pace.Pause(ctx, upkeepInterval/2) {
		ring := m.index.Ring()
		outdated := slices.ContainsFunc(ring.Classes, func(class index.Class) bool {
			return class.HoldsData() && class.Group() != codec.Group{Geometry: ring.Writing}
		})
		if !outdated {
			m.reshapeRate.Store(0)
			continue
		}
		if m.seat.Ordinal >= ring.Writing.Members || !m.fitToReshape(ring.Writing) {
			continue
		}
		started := time.Now()
		if err := m.reshape(ctx, ring.Writing); err != nil && !errors.Is(err, errPaused) {
			m.complain("the reshape", err)
			pace.Pause(ctx, 5*upkeepInterval)
		}
		// A member that has done its share looks again seldom, since a look reads every record.
		pace.Pause(ctx, min(time.Since(started), upkeepInterval*10))
	}
}

// fitToReshape puts repairs first: every member of the new shape must be there, and no member
// that is there may be waiting for a shard that it could get.
func (m *member) fitToReshape(target codec.Geometry) bool {
	ring := m.index.Ring()
	up := m.station.Peers.Up(len(ring.Members))
	if m.ready() != nil || ring.Writing != target || ring.Settings.Geometry != target ||
		codec.All(target.Members)&^up != 0 || ring.Rebuilding()&up != 0 {
		return false
	}
	return !slices.ContainsFunc(ring.Classes, func(class index.Class) bool {
		return class.HoldsData() && class.Lacking()&up != 0 && !class.Undecodable()
	})
}

func (m *member) garbageBytes() (bytes int64) {
	for _, class := range m.index.Ring().Classes {
		if class.Garbage {
			bytes += class.Bytes
		}
	}
	return bytes
}

// awaitRoom waits until old encodings have gone, so that a reshape needs little extra space.
func (m *member) awaitRoom(ctx context.Context, target codec.Geometry) error {
	for m.fitToReshape(target) {
		if m.garbageBytes() <= min(maxReshapeGarbage, m.volume.Usage().Free/4) {
			return nil
		}
		if !pace.Pause(ctx, tick) {
			return ctx.Err()
		}
	}
	return errPaused
}

func (m *member) reshape(ctx context.Context, target codec.Geometry) error {
	var recoding errgroup.Group
	var done atomic.Int64
	slots, started := semaphore.NewWeighted(reshapeBlobs), time.Now()
	var stopped error
	for blob, err := range m.blobs(ctx, object.BlobID{}) {
		if stopped = err; err != nil {
			break
		}
		mine := int((blob.ID.Session+blob.ID.Sequence)%uint64(target.Members)) == m.seat.Ordinal
		if !mine || blob.Garbage || blob.Size == 0 || blob.Group() == (codec.Group{Geometry: target}) || blob.Undecodable() {
			continue
		}
		weight := int64(1)
		if blob.Size > largeBlobBytes {
			weight = largeBlobWeight
		}
		if stopped = slots.Acquire(ctx, weight); stopped == nil {
			stopped = m.awaitRoom(ctx, target)
		}
		if stopped != nil {
			break
		}
		recoding.Go(func() error {
			defer slots.Release(weight)
			return m.recode(ctx, blob, target, func(bytes int64) error {
				m.reshapeRate.Store(int64(float64(done.Add(bytes)) / time.Since(started).Seconds()))
				return m.keepToCap(ctx, bytes)
			})
		})
	}
	if err := recoding.Wait(); err != nil {
		return err
	}
	return stopped
}

// recode writes a blob again in the new geometry, and swaps the two in one commit.
func (m *member) recode(ctx context.Context, old *index.Blob, target codec.Geometry, advance func(bytes int64) error) error {
	blob, err := m.newDraft(chain.Reshape, chain.Spread{Group: codec.Group{Geometry: target}, Takers: m.station.Peers.Answering(target.Members)})
	if err != nil {
		return err
	}
	defer blob.close()
	if err = blob.copyFrom(ctx, old, func(w io.Writer) io.Writer { return pacedWriter{w, advance} }); err == nil {
		err = blob.publish(ctx, func(written index.Written) (*index.Command, error) {
			// With a shard missing, the new encoding would survive less than either shape.
			if written.Blob.Owed != 0 {
				return nil, errPaused
			}
			return &index.Command{Recode: &index.Recode{Written: written, Old: old.ID}}, nil
		})
	}
	if now, lookErr := m.index.Blob(old.ID); errors.Is(err, object.ErrNoSuchKey) || lookErr == nil && (now == nil || now.Garbage) {
		return nil
	}
	if errors.Is(err, errNoSpare) {
		return errPaused
	}
	return err
}

type pacedWriter struct {
	io.Writer
	advance func(bytes int64) error
}

func (w pacedWriter) Write(p []byte) (int, error) {
	if err := w.advance(int64(len(p))); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}
