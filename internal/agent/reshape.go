package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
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

// reshaper re-encodes this member's share of the blobs that have an old geometry or a narrow group.
// The index is all its state, so it resumes after a restart and follows any later edit.
type reshaper struct {
	*member
	// owed is the number of blobs that wait for a repair, and owedSince when that last changed.
	owed      int64
	owedSince time.Time
}

func (m *member) keepReshaping(ctx context.Context) {
	r := reshaper{member: m}
	var retry backoff
	for pace.Pause(ctx, upkeepInterval/2) {
		ring := m.index.Ring()
		outdated := slices.ContainsFunc(ring.Classes, func(class state.Class) bool {
			return class.HoldsData() && class.Group() != codec.Group{Geometry: ring.Writing}
		})
		if !outdated {
			m.reshapeRate.Store(0)
		}
		if !outdated || m.seat.Ordinal >= ring.Writing.Members || r.mustWait(ring.Writing) {
			m.jobs.reshape.Clear()
			retry = backoff{}
			continue
		}
		if !retry.due() || !r.fit(ring.Writing) {
			continue
		}
		started := time.Now()
		switch err := r.reshape(ctx, ring.Writing); {
		case errors.Is(err, errPaused):
		case err != nil && r.mustWait(ring.Writing):
		case err != nil:
			m.conclude(m.jobs.reshape, err)
			retry.extend(time.Since(started))
			continue
		default:
			m.jobs.reshape.Clear()
			retry = backoff{}
		}
		// A member that has done its share looks again seldom, since a look reads every record.
		pace.Pause(ctx, min(time.Since(started), upkeepInterval*10))
	}
}

// mustWait puts repairs first: every member of the new shape must be there, and no member that is
// there may be waiting for a shard that it could get, unless its repair has stuck.
func (r *reshaper) mustWait(target codec.Geometry) bool {
	ring := r.index.Ring()
	there := r.station.Peers.Answering(len(ring.Members))
	if r.ready() != nil || ring.Writing != target || ring.Settings.Geometry != target ||
		codec.All(target.Members)&^there != 0 || ring.Rebuilding()&there != 0 {
		r.owed = 0
		return true
	}
	var owed int64
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Lacking()&there != 0 && !class.Undecodable() {
			owed += class.Blobs
		}
	}
	if owed != r.owed {
		r.owed, r.owedSince = owed, time.Now()
	}
	return owed > 0 && time.Since(r.owedSince) < 2*r.jobs.reshape.Patience()
}

// fit also waits for members that are slow or have just stalled. That ends no run of failures,
// since those may be why they stalled.
func (r *reshaper) fit(target codec.Geometry) bool {
	return !r.mustWait(target) && r.station.Peers.Up(target.Members) == codec.All(target.Members)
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
func (r *reshaper) awaitRoom(ctx context.Context, target codec.Geometry) error {
	for last, shrank := int64(math.MaxInt64), time.Now(); r.fit(target); {
		garbage := r.garbageBytes()
		if garbage <= min(maxReshapeGarbage, r.volume.Usage().Free/4) {
			return nil
		}
		if garbage < last {
			shrank = time.Now()
		}
		if last = garbage; time.Since(shrank) > r.jobs.reshape.Patience() {
			return fmt.Errorf("it needs the room of %d bytes of deleted data, which are not being purged; a long download may hold them", garbage)
		}
		if !pace.Pause(ctx, tick) {
			return ctx.Err()
		}
	}
	return errPaused
}

// reshape returns the first failure, or else what ended the pass early.
func (r *reshaper) reshape(ctx context.Context, target codec.Geometry) error {
	m := r.member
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
			stopped = r.awaitRoom(ctx, target)
		}
		if stopped != nil {
			break
		}
		recoding.Go(func() error {
			defer slots.Release(weight)
			return m.jobs.reshape.Try(ctx, blobItem(blob.ID), func(ctx context.Context, step *job.Step) error {
				return m.recode(ctx, blob, target, func(bytes int64) error {
					m.reshapeRate.Store(int64(float64(done.Add(bytes)) / time.Since(started).Seconds()))
					return step.Paced(func() error { return m.keepToCap(ctx, bytes) })
				})
			})
		})
	}
	if err := recoding.Wait(); err != nil {
		return err
	}
	return stopped
}

// recode writes a blob again in the new geometry, and swaps the two in one commit.
func (m *member) recode(ctx context.Context, old *state.Blob, target codec.Geometry, advance func(bytes int64) error) error {
	blob, err := m.newDraft(chain.Reshape, chain.Spread{Group: codec.Group{Geometry: target}, Takers: m.station.Peers.Answering(target.Members)})
	if err != nil {
		return err
	}
	defer blob.close()
	if err = blob.copyFrom(ctx, old, func(w io.Writer) io.Writer { return pacedWriter{w, advance} }); err == nil {
		err = blob.publish(ctx, func(written state.Written) (*state.Command, error) {
			// With a shard missing, the new encoding would survive less than either shape.
			if written.Blob.Owed != 0 {
				return nil, fmt.Errorf("members %v did not take their new shards", written.Blob.Lacking())
			}
			return &state.Command{Recode: &state.Recode{Written: written, Old: old.ID}}, nil
		})
	}
	if err == nil {
		m.jobs.reshape.Clear()
	}
	if now, lookErr := m.index.Blob(old.ID); errors.Is(err, object.ErrNoSuchKey) || lookErr == nil && (now == nil || now.Garbage) {
		return nil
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
