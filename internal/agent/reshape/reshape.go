package reshape

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"ringstore.io/ringstore/internal/agent/shards"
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

// Index is what a reshape needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	Blob(id object.BlobID) (*state.Blob, error)
}

// Writer is the member's way to write blobs.
type Writer interface {
	// Recode writes a blob again in a geometry, and swaps the two in one commit. It tells advance
	// of the bytes before it sends them.
	Recode(ctx context.Context, old *state.Blob, target codec.Geometry, advance func(bytes int64) error) error
	// HasFullWidth says that a blob of a ring with a width would now get all its shards.
	HasFullWidth() bool
	// Encrypts says that Recode would encrypt a blob that is not encrypted.
	Encrypts() bool
}

// Worker re-encodes one member's share of the blobs. The index is all its state, so it resumes after
// a restart and follows any later edit.
type Worker struct {
	job.Owner
	Job       *job.Job
	Index     Index
	Shards    *shards.Inventory
	Peers     chain.Peers
	Writer    Writer
	KeepToCap func(ctx context.Context, bytes int64) error

	rate atomic.Int64
	// owed is the number of blobs that wait for a repair, and owedSince when that last changed.
	owed      int64
	owedSince time.Time
}

// BytesPerSecond is how fast the member is re-encoding data.
func (w *Worker) BytesPerSecond() int64 { return w.rate.Load() }

// Run reshapes until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	var retry job.Backoff
	for pace.Pause(ctx, job.Interval/2) {
		ring := w.Index.Ring()
		outdated := ring.Converting() && w.Writer.Encrypts() || slices.ContainsFunc(ring.Classes, func(class state.Class) bool {
			return class.HoldsData() && ring.Outdated(class.GroupID, class.Group())
		})
		if !outdated {
			w.rate.Store(0)
		}
		if !outdated || !w.sharers(ring).Has(w.Shards.Seat.Ordinal) || w.mustWait(ring.Writing) {
			w.Job.Clear()
			retry = job.Backoff{}
			continue
		}
		if !retry.Due() || !w.fit(ring.Writing) {
			continue
		}
		started := time.Now()
		switch err := w.reshape(ctx, ring.Writing); {
		case errors.Is(err, errPaused):
		case err != nil && w.mustWait(ring.Writing):
		case err != nil:
			w.Conclude(w.Job, err)
			retry.Extend(time.Since(started))
			continue
		default:
			w.Job.Clear()
			retry = job.Backoff{}
		}
		// A member that has done its share looks again seldom, since a look reads every record.
		pace.Pause(ctx, min(time.Since(started), job.Interval*10))
	}
}

// sharers are the members among which the work is shared. If two differ on that, both may do a blob.
func (w *Worker) sharers(ring *state.Ring) codec.Members {
	if ring.Placed() {
		return w.Peers.Up(ring.Settings.Size())
	}
	return codec.FirstMembers(ring.Writing.Members)
}

// mustWait puts repairs first: every member of the new shape, or of some group, must be there,
// and no member that is there may be waiting for a shard that it could get, unless its repair has stuck.
func (w *Worker) mustWait(target codec.Geometry) bool {
	ring := w.Index.Ring()
	there := w.Peers.Answering(len(ring.Members))
	enough := ring.Placed() && w.Writer.HasFullWidth() || !ring.Placed() && there.Covers(codec.FirstMembers(target.Members))
	if w.Ready() != nil || ring.Writing != target || ring.Settings.Geometry != target ||
		!enough || ring.Rebuilding().Meets(there) {
		w.owed = 0
		return true
	}
	var owed int64
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Lacking().Meets(there) && !class.Undecodable() {
			owed += class.Blobs
		}
	}
	if owed != w.owed {
		w.owed, w.owedSince = owed, time.Now()
	}
	return owed > 0 && time.Since(w.owedSince) < 2*w.Job.Patience()
}

// fit also waits for members that are slow or have just stalled. That ends no run of failures,
// since those may be why they stalled.
func (w *Worker) fit(target codec.Geometry) bool {
	return !w.mustWait(target) && (w.Index.Ring().Placed() || w.Peers.Up(target.Members) == codec.FirstMembers(target.Members))
}

func (w *Worker) garbageBytes() (bytes int64) {
	for _, class := range w.Index.Ring().Classes {
		if class.Garbage {
			bytes += class.Bytes
		}
	}
	return bytes
}

// awaitRoom waits until old encodings have gone, so that a reshape needs little extra space.
func (w *Worker) awaitRoom(ctx context.Context, target codec.Geometry) error {
	for last, shrank := int64(math.MaxInt64), time.Now(); w.fit(target); {
		garbage := w.garbageBytes()
		if garbage <= min(maxReshapeGarbage, w.Shards.Volume.Usage().Free/4) {
			return nil
		}
		if garbage < last {
			shrank = time.Now()
		}
		if last = garbage; time.Since(shrank) > w.Job.Patience() {
			return fmt.Errorf("it needs the room of %d bytes of deleted data, which are not being purged; a long download may hold them", garbage)
		}
		if !pace.Pause(ctx, job.Tick) {
			return ctx.Err()
		}
	}
	return errPaused
}

func (w *Worker) due(blob *state.Blob) bool {
	return w.Index.Ring().Outdated(blob.GroupID, blob.Group()) || blob.Seal.IsZero() && w.Writer.Encrypts()
}

// reshape returns the first failure, or else what ended the pass early.
func (w *Worker) reshape(ctx context.Context, target codec.Geometry) error {
	var recoding errgroup.Group
	var done atomic.Int64
	slots, started := semaphore.NewWeighted(reshapeBlobs), time.Now()
	sharers := w.sharers(w.Index.Ring()).List()
	if len(sharers) == 0 {
		return errPaused
	}
	var stopped error
	for blob, err := range w.Shards.Blobs(ctx, object.BlobID{}) {
		if stopped = err; err != nil {
			break
		}
		mine := sharers[(blob.ID.Session+blob.ID.Sequence)%uint64(len(sharers))] == w.Shards.Seat.Ordinal
		if !mine || blob.Garbage || blob.Size == 0 || !w.due(blob) || blob.Undecodable() {
			continue
		}
		weight := int64(1)
		if blob.Size > largeBlobBytes {
			weight = largeBlobWeight
		}
		if stopped = slots.Acquire(ctx, weight); stopped == nil {
			stopped = w.awaitRoom(ctx, target)
		}
		if stopped != nil {
			break
		}
		recoding.Go(func() error {
			defer slots.Release(weight)
			return w.Job.Try(ctx, shards.Item(blob.ID), func(ctx context.Context, step *job.Step) error {
				return w.recode(ctx, blob, target, func(bytes int64) error {
					w.rate.Store(int64(float64(done.Add(bytes)) / time.Since(started).Seconds()))
					return step.Paced(func() error { return w.KeepToCap(ctx, bytes) })
				})
			})
		})
	}
	if err := recoding.Wait(); err != nil {
		return err
	}
	return stopped
}

// recode takes a blob that has gone meanwhile for done.
func (w *Worker) recode(ctx context.Context, old *state.Blob, target codec.Geometry, advance func(bytes int64) error) error {
	err := w.Writer.Recode(ctx, old, target, advance)
	if err == nil {
		w.Job.Clear()
	}
	if now, lookErr := w.Index.Blob(old.ID); errors.Is(err, object.ErrNoSuchKey) || lookErr == nil && (now == nil || now.Garbage) {
		return nil
	}
	return err
}
