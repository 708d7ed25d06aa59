//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"ringstore.io/ringstore/internal/health"
)

// restTime is how long a ring is left alone before its memory counts as idle.
const restTime = 5 * time.Second

func (b *bench) idleMemory(ctx context.Context, d dataset) ([]measure, error) {
	r, err := b.openKept(ctx, d)
	if err != nil {
		return nil, err
	}
	defer r.close()
	m := measure{Name: "Memory of an idle pod, " + d.String(), Unit: "MiB", AtMost: 100}
	err = pause(ctx, restTime)
	for i := 0; i < b.repeats && err == nil; i++ {
		m.Ours = append(m.Ours, r.largestPod(resident))
		err = pause(ctx, time.Second)
	}
	return []measure{m}, err
}

func (b *bench) populations() []dataset {
	return []dataset{{narrow, b.scaled(100_000), tinyObject}, {narrow, b.scaled(10_000_000), tinyObject}}
}

// population is a running ring of many objects, and its figures so far.
type population struct {
	*ring
	data                         dataset
	lists, gets, puts, residents []float64
	// serving and whole are the seconds that each restart took to get that far.
	serving, whole []float64
}

func (b *bench) growth(ctx context.Context) ([]measure, error) {
	var rings []*population
	for _, d := range b.populations() {
		r, err := b.openKept(ctx, d)
		if err != nil {
			return nil, err
		}
		defer r.close()
		rings = append(rings, &population{ring: r, data: d})
	}
	keys := max(1, min(pageKeys, rings[0].data.objects/4))
	for turn := range b.repeats * len(rings) {
		if err := rings[turn%len(rings)].round(ctx, keys); err != nil {
			return nil, err
		}
	}
	few, many := rings[0], rings[1]
	of := func(name, unit string, ours, baseline []float64) measure {
		return measure{
			Name: fmt.Sprintf("%d objects: %s", many.data.objects, name), Unit: unit, Ours: ours,
			Against: fmt.Sprint(few.data.objects, " objects"), Baseline: baseline, AtMost: 1.5,
		}
	}
	return []measure{
		of("a list page", "ms", many.lists, few.lists),
		of("a PUT", "ms", many.puts, few.puts),
		of("a GET", "ms", many.gets, few.gets),
		of("a restart, until it serves", "s", many.serving, few.serving),
		of("a restart, until it counts as whole", "s", many.whole, few.whole),
		of("memory of a pod", "MiB", many.residents, few.residents),
		many.peakMemory(fmt.Sprint(many.data.objects, " objects")),
	}, nil
}

func (p *population) round(ctx context.Context, keys int) error {
	s, err := p.store(ctx)
	if err != nil {
		return err
	}
	list, err := medianLatency(40, func(job int) error {
		// From anywhere in the first half of the keys, a page is full.
		return s.list(ctx, job, fmt.Sprintf("%08x", rand.Uint32()/2), keys)
	})
	if err != nil {
		return err
	}
	get, err := medianLatency(1000, func(job int) error {
		number := rand.IntN(p.data.objects)
		return s.verify(ctx, job, key(number), content(number, p.data.size))
	})
	if err != nil {
		return err
	}
	var written []string
	put, err := medianLatency(500, func(job int) error {
		written = append(written, fmt.Sprintf("%08x-new", rand.Uint32()))
		return s.put(ctx, job, written[job], bytes.NewReader(content(job, p.data.size)), p.data.size)
	})
	if err = errors.Join(err, s.remove(ctx, written)); err != nil {
		return err
	}
	p.lists, p.gets, p.puts = append(p.lists, list), append(p.gets, get), append(p.puts, put)
	p.residents = append(p.residents, p.largestPod(resident))
	return p.restart(ctx, s)
}

// restart times a killed member from its start until it has served an object, and until it has
// also compared its volume with the index.
func (p *population) restart(ctx context.Context, s *store) error {
	if err := p.takeDown(ctx); err != nil {
		return err
	}
	started := time.Now()
	if err := p.start(victim); err != nil {
		return err
	}
	err := p.await(ctx, "an object", func() bool { return s.verify(ctx, victim, key(0), content(0, p.data.size)) == nil })
	if err != nil {
		return err
	}
	p.serving = append(p.serving, time.Since(started).Seconds())
	err = p.await(ctx, "the restart", func() bool {
		report := p.report(ctx, victim)
		return report != nil && report.Phase == health.PhaseJoined
	})
	if err != nil {
		return err
	}
	p.whole = append(p.whole, time.Since(started).Seconds())
	return p.settle(ctx)
}
