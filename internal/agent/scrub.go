package agent

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// A small ring is done sooner than its interval asks, at a rate that nobody notices.
	slowestScrub = 1 << 20
	// bookmarkInterval bounds what a restart has to check again.
	bookmarkInterval = 5 * time.Second
)

type scrubber struct {
	wanted chan struct{}
	// hurry lifts the pace of the pass that an admin asked for.
	hurry    atomic.Bool
	started  atomic.Int64
	finished atomic.Int64
	findings atomic.Int64
}

func (s *scrubber) show(mark bookmark) {
	s.started.Store(int64(mark.Started))
	s.finished.Store(int64(mark.Finished))
}

func (s *scrubber) report() health.Scrub {
	return health.Scrub{Started: s.started.Load(), Finished: s.finished.Load(), Findings: s.findings.Load()}
}

func (m *member) scrubNow(context.Context, wire.None) error {
	m.scrubber.hurry.Store(true)
	select {
	case m.scrubber.wanted <- struct{}{}:
	default:
	}
	return nil
}

// scrubPass is the state of the scrub's loop.
type scrubPass struct {
	*member
	// mark.After stays before the shards that were passed over, so that a restart meets them again.
	mark    bookmark
	reached object.BlobID
	// walked says that each shard has been tried in this pass.
	walked, indexChecked bool
	passedOver           []object.BlobID
	retry                backoff
	limit                pace.Cap
}

// keepScrubbing checks each of this member's shards once in every interval.
func (m *member) keepScrubbing(ctx context.Context) {
	p := &scrubPass{member: m, mark: m.loadBookmark()}
	p.reached = p.mark.After
	m.scrubber.show(p.mark)
	for pace.Pause(ctx, upkeepInterval) {
		if !m.audited.Load() || m.index.Ring().Rebuilding().Has(m.seat.Ordinal) || !p.beginIfDue() {
			m.jobs.scrub.Clear()
			continue
		}
		if p.walked && !p.retry.due() {
			continue
		}
		if !p.walked {
			p.walk(ctx)
		}
		if p.walked {
			p.finish(ctx)
		}
		m.complain("saving the scrub's place", m.saveBookmark(&p.mark))
	}
}

func (m *member) scrubIsOff() bool {
	return m.index.Ring().Settings.ScrubInterval <= 0 && !m.scrubber.hurry.Load()
}

// beginIfDue says whether a pass is under way. One that cannot finish does not put off the next.
func (p *scrubPass) beginIfDue() bool {
	select {
	case <-p.scrubber.wanted:
		p.scrubber.hurry.Store(true)
	default:
		if p.scrubIsOff() {
			return false
		}
		interval, age := p.index.Ring().Settings.ScrubInterval, time.Since(p.mark.Started.Time())
		if due := interval > 0 && (age < 0 || age >= interval); !due || p.mark.Running && !p.walked {
			return p.mark.Running
		}
		p.scrubber.hurry.Store(false)
	}
	p.mark.Started, p.mark.Running, p.mark.After = object.At(time.Now()), true, object.BlobID{}
	p.reached, p.walked, p.indexChecked, p.retry = object.BlobID{}, false, false, backoff{}
	// The walk meets them all again. One stays, to tell meanwhile whether their stall is over.
	p.passedOver = p.passedOver[:min(1, len(p.passedOver))]
	p.scrubber.show(p.mark)
	return true
}

// scrubRate finishes a pass in half the interval, which leaves time for restarts and repairs.
func (m *member) scrubRate() int64 {
	interval := m.index.Ring().Settings.ScrubInterval
	if interval <= 0 || m.scrubber.hurry.Load() {
		return 0
	}
	return max(slowestScrub, int64(2*float64(m.volume.Usage().ShardBytes)/interval.Seconds()))
}

// walk tries the shards that the pass has yet to reach.
func (p *scrubPass) walk(ctx context.Context) {
	saved := time.Now()
	for blob, err := range p.blobs(ctx, p.reached) {
		if err != nil {
			p.conclude(p.jobs.scrub, err)
			return
		}
		if err := p.check(ctx, blob); err != nil {
			if p.passedOver = append(p.passedOver, blob.ID); len(p.passedOver) == 1 {
				p.conclude(p.jobs.scrub, err)
				p.retry.extend(0)
			}
		}
		if p.reached = blob.ID; len(p.passedOver) == 0 {
			p.mark.After = blob.ID
		} else if p.retry.due() {
			p.timed(func() error { return p.checkAgain(ctx) })
		}
		if ctx.Err() != nil || p.scrubIsOff() || len(p.scrubber.wanted) > 0 {
			return
		}
		if time.Since(saved) > bookmarkInterval {
			p.complain("saving the scrub's place", p.saveBookmark(&p.mark))
			saved = time.Now()
		}
	}
	p.walked = true
}

// timed concludes a try, and puts off the next one if it has failed.
func (p *scrubPass) timed(try func() error) (succeeded bool) {
	started := time.Now()
	err := try()
	if p.conclude(p.jobs.scrub, err); err != nil {
		p.retry.extend(time.Since(started))
	}
	return err == nil
}

func (p *scrubPass) checkAgain(ctx context.Context) (failure error) {
	p.passedOver = slices.DeleteFunc(p.passedOver, func(id object.BlobID) bool {
		blob, err := p.index.Blob(id)
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = p.check(ctx, blob)
		}
		failure = cmp.Or(failure, err)
		return err == nil
	})
	return failure
}

// finish checks the index too, and ends the pass unless something is left unchecked.
func (p *scrubPass) finish(ctx context.Context) {
	if p.timed(func() error { return cmp.Or(p.checkAgain(ctx), p.checkIndex(ctx), p.declareDamage(ctx)) }) {
		p.mark.Running, p.mark.Finished = false, object.At(time.Now())
		p.scrubber.hurry.Store(false)
		p.scrubber.show(p.mark)
	}
}

func (p *scrubPass) checkIndex(ctx context.Context) error {
	if p.indexChecked {
		return nil
	}
	err := cmp.Or(p.index.VerifyFiles(ctx), p.audit(ctx))
	p.indexChecked = err == nil
	return err
}

// check notes a shard as damaged unless it has the recorded digest. After an error, nothing is
// known of the shard.
func (p *scrubPass) check(ctx context.Context, blob *state.Blob) error {
	if !p.shouldHold(blob) {
		return nil
	}
	return p.jobs.scrub.Try(ctx, blobItem(blob.ID), func(ctx context.Context, step *job.Step) error {
		digest := chain.NewDigest()
		err := p.readShard(blob, func(symbols [][]byte) error {
			digest.Add(symbols)
			return step.Paced(func() error { return p.limit.Wait(ctx, int64(len(symbols)*len(symbols[0])), p.scrubRate) })
		})
		switch {
		case errors.Is(err, volume.ErrMissing):
			p.damaged.add(blob.ID)
		case errors.Is(err, volume.ErrCorrupt), err == nil && !bytes.Equal(digest.Sum(), blob.Digest(p.seat.Ordinal)):
			p.damaged.mark(blob.ID, true)
		default:
			return err
		}
		return nil
	})
}

func (m *member) readShard(blob *state.Blob, take func(symbols [][]byte) error) error {
	shard, err := m.readStripes(blob)
	defer shard.close()
	for stripe := int64(0); err == nil && stripe < blob.Layout.Stripes(blob.Size); stripe++ {
		var symbols [][]byte
		if symbols, err = shard.read(stripe); err == nil {
			err = take(symbols)
		}
	}
	return err
}
