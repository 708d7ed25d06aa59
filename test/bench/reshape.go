//go:build linux

package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"syscall"
	"time"
)

const copyWorkers = 8

// reshape sets an edit of the manifest beside what one would do without it: copy every object
// to a second ring that has the new shape.
func (b *bench) reshape(ctx context.Context) ([]measure, error) {
	d := dataset{narrow, b.scaled(48), largeObject}
	measures := []measure{{Name: fmt.Sprintf("Reshape of %s, to %s", d, medium), Unit: "MB/s", Against: "a client copying to a second ring", AtLeast: 1}, {}}
	for range b.repeats {
		reshaping, copying, memory, err := b.reshapeOnce(ctx, d)
		if err != nil {
			return nil, err
		}
		log.Printf("%s: reshaped in %.2f s, copied in %.2f s", d, reshaping, copying)
		measures[0].add(load{size: d.size}.rate(d.objects, reshaping), load{size: d.size}.rate(d.objects, copying))
		if measures[1].Ours == nil || memory.Ours[0] > measures[1].Ours[0] {
			measures[1] = memory
		}
	}
	return measures, nil
}

func (b *bench) reshapeOnce(ctx context.Context, d dataset) (reshaping, copying float64, memory measure, err error) {
	r, err := b.openScratch(ctx, "scratch", d.geometry, loopback())
	if err != nil {
		return 0, 0, memory, err
	}
	defer r.close()
	s, err := r.store(ctx)
	if err == nil {
		err = r.fill(ctx, 0, d.objects, d.size)
	}
	if err == nil {
		copying, err = b.copyOut(ctx, s, d)
	}
	if err == nil {
		reshaping, err = r.reshapeToMedium(ctx)
	}
	if err == nil {
		_, err = inParallel(ctx, copyWorkers, d.objects, func(ctx context.Context, worker, i int) error {
			return s.verify(ctx, worker, key(i), content(i, d.size))
		})
	}
	return reshaping, copying, r.peakMemory("reshape"), err
}

func (r *ring) reshapeToMedium(ctx context.Context) (float64, error) {
	syscall.Sync()
	started := time.Now()
	r.settings.Geometry = medium
	if err := r.grow(medium.Members); err != nil {
		return 0, err
	}
	err := r.settle(ctx)
	return time.Since(started).Seconds(), err
}

func (b *bench) copyOut(ctx context.Context, from *store, d dataset) (float64, error) {
	second, err := b.openScratch(ctx, "scratch-copy", medium, loopback())
	if err != nil {
		return 0, err
	}
	defer second.close()
	to, err := second.store(ctx)
	if err != nil {
		return 0, err
	}
	syscall.Sync()
	return inParallel(ctx, copyWorkers, d.objects, func(ctx context.Context, worker, i int) error {
		return from.get(ctx, worker, "/"+key(i), func(body io.Reader) error { return to.put(ctx, worker, key(i), body, d.size) })
	})
}
