//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/health"
)

const (
	// readWindow is long enough for a rebuild to find its pace.
	readWindow     = 8 * time.Second
	reportInterval = 200 * time.Millisecond
	// noticeTime lets the members' pings find out that one of them is down.
	noticeTime = 1200 * time.Millisecond
)

func millisecondsSince(start time.Time) float64 { return time.Since(start).Seconds() * 1000 }

// medianLatency does the jobs one at a time, and returns milliseconds.
func medianLatency(jobs int, do func(job int) error) (float64, error) {
	latencies := make([]float64, jobs)
	for job := range jobs {
		started := time.Now()
		if err := do(job); err != nil {
			return 0, err
		}
		latencies[job] = millisecondsSince(started)
	}
	return median(latencies), nil
}

// readSteadily sends reads at a fixed rate for as long as during runs, whether or not the earlier
// ones have been answered, so that a stall counts against every read that it holds up. It returns
// their p99 in milliseconds.
func (b *bench) readSteadily(ctx context.Context, s *store, d dataset, during func() error) (float64, error) {
	var mu sync.Mutex
	var latencies []float64
	var reads errgroup.Group
	ended := make(chan struct{})
	reads.Go(func() error {
		defer close(ended)
		return during()
	})
	for job, start := 0, time.Now(); ; job++ {
		reads.Go(func() error {
			sent := time.Now()
			err := s.verifyRange(ctx, job, d, job)
			latency := millisecondsSince(sent)
			mu.Lock()
			defer mu.Unlock()
			latencies = append(latencies, latency)
			return err
		})
		select {
		case <-time.After(time.Until(start.Add(time.Duration(job+1) * time.Second / time.Duration(b.readRate)))):
		case <-ended:
			err := reads.Wait()
			log.Printf("%d reads: median %.2f ms, p99 %.2f ms", len(latencies), median(latencies), quantile(latencies, 0.99))
			return quantile(latencies, 0.99), err
		}
	}
}

func (b *bench) readsInUncappedRebuild(ctx context.Context, d dataset) ([]measure, error) {
	return b.readsInRebuild(ctx, d, "with no cap", b.openKept)
}

func (b *bench) readsInUrgentRebuild(ctx context.Context, d dataset) ([]measure, error) {
	measures, err := b.readsInRebuild(ctx, d, "with `repair.urgent`", func(ctx context.Context, d dataset) (*ring, error) {
		r, err := b.openKept(ctx, d)
		if err != nil {
			return nil, err
		}
		r.settings.UrgentRepairs = true
		if err := r.settle(ctx); err != nil {
			r.close()
			return nil, err
		}
		return r, nil
	})
	if err == nil {
		measures[0].AtMost = 0 // Slow reads are what the setting asks for.
	}
	return measures, err
}

func (b *bench) readsInCappedRebuild(ctx context.Context, d dataset) ([]measure, error) {
	return b.readsInRebuild(ctx, d, "at 200 Mbit/s", b.openCapped)
}

func (b *bench) readsInRebuild(ctx context.Context, d dataset, links string, open func(context.Context, dataset) (*ring, error)) ([]measure, error) {
	r, err := open(ctx, d)
	if err != nil {
		return nil, err
	}
	defer r.close()
	s, err := r.store(ctx, victim)
	if err != nil {
		return nil, err
	}
	m := measure{Name: fmt.Sprintf("p99 of %d reads a second, during a rebuild %s", b.readRate, links), Unit: "ms", Against: "the member down, no rebuild", AtMost: 2}
	speed := measure{Name: fmt.Sprintf("Speed of a rebuild %s, beside those reads", links), Unit: "MB/s", Against: "no reads", AtLeast: 0.7}
	for range b.repeats {
		var idle rebuildTimes
		if err := errors.Join(r.takeDown(ctx), r.rebuild(ctx, d, &idle)); err != nil {
			return nil, err
		}
		down, err := b.readsWhileDown(ctx, r, s, d)
		if err != nil {
			return nil, err
		}
		rebuilding, restored, err := b.readsWhileRebuilding(ctx, r, s, d)
		if err != nil {
			return nil, err
		}
		m.add(rebuilding, down)
		speed.add(restored, float64(d.volumeBytes())/1e6/idle.repair[0])
	}
	// The ring is kept, so its last rebuild must end.
	err = r.settle(ctx)
	return []measure{m, speed, r.peakMemory("reads during a rebuild " + links)}, err
}

func (b *bench) readsWhileDown(ctx context.Context, r *ring, s *store, d dataset) (float64, error) {
	if err := errors.Join(r.takeDown(ctx), r.wipe()); err != nil {
		return 0, err
	}
	if _, err := b.readSteadily(ctx, s, d, func() error { return pause(ctx, noticeTime) }); err != nil {
		return 0, err
	}
	p99, err := b.readSteadily(ctx, s, d, func() error { return pause(ctx, readWindow) })
	if err == nil && p99 > readWindow.Seconds()*1000/2 {
		// Any rebuild would look harmless beside it.
		err = fmt.Errorf("the ring does not keep up with the reads even with no rebuild: p99 is %.0f ms; lower --read-rate", p99)
	}
	return p99, err
}

// readsWhileRebuilding counts only the time in which shards move. It also returns the rebuild's MB/s.
func (b *bench) readsWhileRebuilding(ctx context.Context, r *ring, s *store, d dataset) (p99, speed float64, err error) {
	if err := r.start(victim); err != nil {
		return 0, 0, err
	}
	var report *health.Report
	look := func() (rebuilt bool) {
		if report = r.report(ctx, victim); report != nil && report.Repair != nil {
			speed = float64(report.Repair.BytesRestored) / 1e6 / report.Repair.Elapsed.Seconds()
		}
		return isRebuilt(report)
	}
	// Clients do not wait for a rebuild to start.
	_, err = b.readSteadily(ctx, s, d, func() error {
		return r.await(ctx, "the rebuild to start", func() bool { return look() || report != nil && report.Repair != nil })
	})
	if err != nil {
		return 0, 0, err
	}
	end := time.Now().Add(readWindow)
	p99, err = b.readSteadily(ctx, s, d, func() error {
		return r.await(ctx, "the rebuild", func() bool {
			// Reports cost time too, and the baseline has none.
			return pause(ctx, reportInterval) == nil && (look() || time.Now().After(end))
		})
	})
	log.Printf("the rebuild ran at %.0f MB/s", speed)
	return p99, speed, err
}
