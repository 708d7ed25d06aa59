// Package scrub checks each of a member's shards, and its index, once in every interval.
package scrub

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/volume"
)

const (
	// A small ring is done sooner than its interval asks, at a rate that nobody notices.
	slowestScrub = 1 << 20
	// bookmarkInterval bounds what a restart has to check again.
	bookmarkInterval = 5 * time.Second
)

// Index is what the scrub needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	Blob(id object.BlobID) (*state.Blob, error)
	VerifyFiles(ctx context.Context) error
}

// Config is what a Worker needs.
type Config struct {
	job.Owner
	Job    *job.Job
	Index  Index
	Shards *shards.Inventory
	// FS and Dir are the volume's, which keeps the scrub's place.
	FS  vfs.FS
	Dir string
}

// Worker is one member's scrub.
type Worker struct {
	Config
	wanted chan struct{}
	// hurry lifts the pace of the pass that an admin asked for.
	hurry             atomic.Bool
	started, finished atomic.Int64
}

// New reads the times of the last scrub at once, since a later change in a report would pass for a scrub.
func New(config Config) *Worker {
	w := &Worker{Config: config, wanted: make(chan struct{}, 1)}
	w.show(w.loadBookmark())
	return w
}

func (w *Worker) show(mark bookmark) {
	w.started.Store(int64(mark.Started))
	w.finished.Store(int64(mark.Finished))
}

// Report says where the scrub stands.
func (w *Worker) Report() health.Scrub {
	return health.Scrub{Started: w.started.Load(), Finished: w.finished.Load(), Findings: w.Shards.Findings.Load()}
}

// Hurry starts a pass that is not paced.
func (w *Worker) Hurry() {
	w.hurry.Store(true)
	select {
	case w.wanted <- struct{}{}:
	default:
	}
}

// pass is the state of the scrub's loop.
type pass struct {
	*Worker
	// The mark stays before the shards that were passed over, so that a restart meets them again.
	mark    bookmark
	reached uint64
	// walked says that each shard has been tried in this pass.
	walked, indexChecked bool
	passedOver           []object.BlobID
	retry                job.Backoff
	limit                pace.Cap
}

// Run checks each of this member's shards once in every interval.
func (w *Worker) Run(ctx context.Context) {
	p := &pass{Worker: w, mark: w.loadBookmark()}
	p.reached = p.mark.serial()
	w.show(p.mark)
	for pace.Pause(ctx, job.Interval) {
		if !w.Shards.Audited.Load() || w.Shards.Rebuilding() || !p.beginIfDue() {
			w.Job.Clear()
			continue
		}
		if p.walked && !p.retry.Due() {
			continue
		}
		if !p.walked {
			p.walk(ctx)
		}
		if p.walked {
			p.finish(ctx)
		}
		w.Complain("saving the scrub's place", w.saveBookmark(&p.mark))
	}
}

func (w *Worker) isOff() bool {
	return w.Index.Ring().Settings.ScrubInterval <= 0 && !w.hurry.Load()
}

// beginIfDue says whether a pass is under way. One that cannot finish does not put off the next.
func (p *pass) beginIfDue() bool {
	select {
	case <-p.wanted:
		p.hurry.Store(true)
	default:
		if p.isOff() {
			return false
		}
		interval, age := p.Index.Ring().Settings.ScrubInterval, time.Since(p.mark.Started.Time())
		if due := interval > 0 && (age < 0 || age >= interval); !due || p.mark.Running && !p.walked {
			return p.mark.Running
		}
		p.hurry.Store(false)
	}
	p.mark.Started, p.mark.Running, p.mark.After = object.At(time.Now()), true, object.BlobID{}
	p.reached, p.walked, p.indexChecked, p.retry = 0, false, false, job.Backoff{}
	// The walk meets them all again. One stays, to tell meanwhile whether their stall is over.
	p.passedOver = p.passedOver[:min(1, len(p.passedOver))]
	p.show(p.mark)
	return true
}

// rate finishes a pass in half the interval, which leaves time for restarts and repairs.
func (w *Worker) rate() int64 {
	interval := w.Index.Ring().Settings.ScrubInterval
	if interval <= 0 || w.hurry.Load() {
		return 0
	}
	return max(slowestScrub, int64(2*float64(w.Shards.Volume.Usage().ShardBytes)/interval.Seconds()))
}

// walk tries the shards that the pass has yet to reach, in the order of the disk. The audit at its end finds
// those that the volume does not know.
func (p *pass) walk(ctx context.Context) {
	saved := time.Now()
	for shard, err := range p.Shards.AsStored(ctx, p.reached) {
		if err != nil {
			p.Conclude(p.Job, err)
			return
		}
		if err := p.check(ctx, shard.ID.Blob()); err != nil {
			if p.passedOver = append(p.passedOver, shard.ID.Blob()); len(p.passedOver) == 1 {
				p.Conclude(p.Job, err)
				p.retry.Extend(0)
			}
		}
		if p.reached = shard.Serial; len(p.passedOver) == 0 {
			p.mark.After = object.BlobID{Sequence: shard.Serial}
		} else if p.retry.Due() {
			p.timed(func() error { return p.checkAgain(ctx) })
		}
		if ctx.Err() != nil || p.isOff() || len(p.wanted) > 0 {
			return
		}
		if time.Since(saved) > bookmarkInterval {
			p.Complain("saving the scrub's place", p.saveBookmark(&p.mark))
			saved = time.Now()
		}
	}
	p.walked = true
}

// timed concludes a try, and puts off the next one if it has failed.
func (p *pass) timed(try func() error) (succeeded bool) {
	started := time.Now()
	err := try()
	if p.Conclude(p.Job, err); err != nil {
		p.retry.Extend(time.Since(started))
	}
	return err == nil
}

func (p *pass) checkAgain(ctx context.Context) (failure error) {
	p.passedOver = slices.DeleteFunc(p.passedOver, func(id object.BlobID) bool {
		err := p.check(ctx, id)
		failure = cmp.Or(failure, err)
		return err == nil
	})
	return failure
}

// finish checks the index too, and ends the pass unless something is left unchecked.
func (p *pass) finish(ctx context.Context) {
	if p.timed(func() error { return cmp.Or(p.checkAgain(ctx), p.checkIndex(ctx), p.Shards.DeclareDamage(ctx)) }) {
		p.mark.Running, p.mark.Finished = false, object.At(time.Now())
		p.hurry.Store(false)
		p.show(p.mark)
	}
}

func (p *pass) checkIndex(ctx context.Context) error {
	if p.indexChecked {
		return nil
	}
	err := cmp.Or(p.Index.VerifyFiles(ctx), p.Shards.Audit(ctx))
	p.indexChecked = err == nil
	return err
}

// check notes a shard as damaged unless it has the recorded digest. After an error, nothing is
// known of the shard.
func (p *pass) check(ctx context.Context, id object.BlobID) error {
	blob, err := p.Index.Blob(id)
	if err = cmp.Or(err, ctx.Err()); err != nil || !p.Shards.ShouldHold(blob) {
		return err
	}
	return p.Job.Try(ctx, shards.Item(blob.ID), func(ctx context.Context, step *job.Step) error {
		digest := chain.NewDigest()
		err := p.readShard(blob, func(symbols [][]byte) error {
			digest.Add(symbols)
			return step.Paced(func() error { return p.limit.Wait(ctx, int64(len(symbols)*len(symbols[0])), p.rate) })
		})
		switch {
		case errors.Is(err, volume.ErrMissing):
			p.Shards.Damaged.Add(blob.Shard(p.Shards.Seat.Ordinal))
		case errors.Is(err, volume.ErrCorrupt), err == nil && !bytes.Equal(digest.Sum(), blob.Digest(p.Shards.Seat.Ordinal)):
			p.Shards.Damaged.Mark(blob.Shard(p.Shards.Seat.Ordinal), true)
		default:
			return err
		}
		return nil
	})
}

func (w *Worker) readShard(blob *state.Blob, take func(symbols [][]byte) error) error {
	shard, err := w.Shards.ReadStripes(blob)
	if err != nil {
		return err
	}
	defer shard.Close()
	for stripe := int64(0); err == nil && stripe < blob.Layout.Stripes(blob.Size); stripe++ {
		var symbols [][]byte
		if symbols, err = shard.Read(stripe); err == nil {
			err = take(symbols)
		}
	}
	return err
}
