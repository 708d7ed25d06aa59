//go:build linux

package main

import "context"

// readFigures is what one read path gives.
type readFigures struct {
	rangeLatency, objectLatency, throughput float64
}

func (b *bench) readPaths(ctx context.Context, d dataset) ([]measure, error) {
	r, err := b.openKept(ctx, d)
	if err != nil {
		return nil, err
	}
	defer r.close()
	s, err := r.store(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := b.readBy(ctx, r, s, d, false); err != nil { // This fills the caches.
		return nil, err
	}
	measures := []measure{
		{Name: "`Direct`: median time of a 16 KiB range", Unit: "ms", Against: "`Ring`"},
		{Name: "`Direct`: median time of a 16 MiB GET", Unit: "ms", Against: "`Ring`"},
		{Name: "`Direct`: GET of 16 MiB, 8 at once", Unit: "MB/s", Against: "`Ring`"},
	}
	for range b.repeats {
		direct, err := b.readBy(ctx, r, s, d, true)
		if err != nil {
			return nil, err
		}
		chained, err := b.readBy(ctx, r, s, d, false)
		if err != nil {
			return nil, err
		}
		measures[0].add(direct.rangeLatency, chained.rangeLatency)
		measures[1].add(direct.objectLatency, chained.objectLatency)
		measures[2].add(direct.throughput, chained.throughput)
	}
	return measures, nil
}

func (b *bench) readBy(ctx context.Context, r *ring, s *store, d dataset, direct bool) (figures readFigures, err error) {
	r.settings.DirectReads = direct
	if err := r.settle(ctx); err != nil {
		return figures, err
	}
	readWhole := func(ctx context.Context, worker, job int) error {
		return s.verify(ctx, worker, key(job%d.objects), content(job%d.objects, d.size))
	}
	if figures.rangeLatency, err = medianLatency(b.scaled(400), func(job int) error { return s.verifyRange(ctx, job, d, job) }); err != nil {
		return figures, err
	}
	if figures.objectLatency, err = medianLatency(b.scaled(12), func(job int) error { return readWhole(ctx, job, job) }); err != nil {
		return figures, err
	}
	seconds, err := inParallel(ctx, 8, d.objects, readWhole)
	figures.throughput = load{size: d.size}.rate(d.objects, seconds)
	return figures, err
}
