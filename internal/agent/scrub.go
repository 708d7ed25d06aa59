package agent

import (
	"bytes"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index"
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

// keepScrubbing checks each of this member's shards once in every interval.
func (m *member) keepScrubbing(ctx context.Context) {
	mark := m.loadBookmark()
	m.scrubber.show(mark)
	for pace.Pause(ctx, upkeepInterval) {
		ring := m.index.Ring()
		if !m.audited.Load() || ring.Rebuilding().Has(m.seat.Ordinal) {
			continue
		}
		interval, age := ring.Settings.ScrubInterval, time.Since(mark.Started.Time())
		select {
		case <-m.scrubber.wanted:
			m.scrubber.hurry.Store(true)
			mark.Running = false
		default:
			if interval <= 0 && !m.scrubber.hurry.Load() || !mark.Running && age >= 0 && age < interval {
				continue
			}
		}
		if !mark.Running {
			mark.Started, mark.Running, mark.After = object.At(time.Now()), true, object.BlobID{}
			m.scrubber.show(mark)
		}
		m.complain("the scrub", errors.Join(m.scrub(ctx, &mark), m.saveBookmark(&mark)))
	}
}

// scrubRate finishes a pass in half the interval, which leaves time for restarts and repairs.
func (m *member) scrubRate() int64 {
	interval := m.index.Ring().Settings.ScrubInterval
	if interval <= 0 || m.scrubber.hurry.Load() {
		return 0
	}
	return max(slowestScrub, int64(2*float64(m.volume.Usage().ShardBytes)/interval.Seconds()))
}

func (m *member) scrub(ctx context.Context, mark *bookmark) error {
	var limit pace.Cap
	saved := time.Now()
	for blob, err := range m.blobs(ctx, mark.After) {
		if err == nil && m.shouldHold(blob) {
			err = m.checkShard(ctx, blob, &limit)
		}
		stopped := m.index.Ring().Settings.ScrubInterval <= 0 && !m.scrubber.hurry.Load()
		if err != nil || stopped || len(m.scrubber.wanted) > 0 {
			return err
		}
		if mark.After = blob.ID; time.Since(saved) > bookmarkInterval {
			m.complain("saving the scrub's place", m.saveBookmark(mark))
			saved = time.Now()
		}
	}
	if err := m.index.VerifyFiles(ctx); err != nil {
		return err
	}
	if err := m.audit(ctx); err != nil {
		return err
	}
	if err := m.declareDamage(ctx); err != nil {
		return err
	}
	mark.Running, mark.Finished = false, object.At(time.Now())
	m.scrubber.hurry.Store(false)
	m.scrubber.show(*mark)
	return nil
}

// checkShard reads a whole shard, and notes it as damaged unless it has the recorded digest.
func (m *member) checkShard(ctx context.Context, blob *index.Blob, limit *pace.Cap) error {
	shard, err := m.readStripes(blob)
	defer shard.close()
	digest := chain.NewDigest()
	for stripe := int64(0); err == nil && stripe < blob.Layout.Stripes(blob.Size); stripe++ {
		var symbols [][]byte
		if symbols, err = shard.read(stripe); err == nil {
			digest.Add(symbols)
			err = limit.Wait(ctx, int64(len(symbols)*len(symbols[0])), m.scrubRate)
		}
	}
	switch {
	case errors.Is(err, volume.ErrMissing):
		m.damaged.add(blob.ID)
	case errors.Is(err, volume.ErrCorrupt), err == nil && !bytes.Equal(digest.Sum(), blob.Digest(m.seat.Ordinal)):
		m.damaged.mark(blob.ID, true)
	default:
		return err
	}
	return nil
}
