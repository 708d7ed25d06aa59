//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
)

// floodReaders is enough to fill the processors, or a capped link.
const floodReaders = 32

// floodedRebuild times a rebuild with no tolerance left, beside readers that never pause.
func (b *bench) floodedRebuild(links string, open func(context.Context, dataset) (*ring, error)) func(context.Context, dataset) ([]measure, error) {
	return func(ctx context.Context, d dataset) ([]measure, error) {
		r, err := open(ctx, d)
		if err != nil {
			return nil, err
		}
		defer r.close()
		s, err := r.store(ctx, victim)
		if err != nil {
			return nil, err
		}
		m := measure{Name: fmt.Sprintf("Speed of a rebuild %s, beside %d readers", links, floodReaders), Unit: "MB/s", Against: "no reads", AtLeast: 0.5}
		for range b.repeats {
			var times rebuildTimes
			rebuild := func() error { return errors.Join(r.takeDown(ctx), r.rebuild(ctx, d, &times)) }
			if err := errors.Join(rebuild(), flood(ctx, s, d, rebuild)); err != nil {
				return nil, err
			}
			megabytes := float64(d.volumeBytes()) / 1e6
			m.add(megabytes/times.repair[1], megabytes/times.repair[0])
		}
		return []measure{m}, nil
	}
}

func flood(ctx context.Context, s *store, d dataset, during func() error) error {
	reading, stop := context.WithCancel(ctx)
	ended := make(chan error)
	go func() {
		_, err := inParallel(reading, floodReaders, math.MaxInt, func(ctx context.Context, worker, job int) error {
			return s.verifyRange(ctx, worker, d, job)
		})
		ended <- err
	}()
	err := during()
	stop()
	if failure := <-ended; !errors.Is(failure, context.Canceled) {
		return errors.Join(err, failure)
	}
	return err
}
