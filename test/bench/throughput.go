//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"syscall"
)

// load is one round of writing new objects and reading them back.
type load struct {
	size, workers, objects int
	// passes is how often each object is read.
	passes           int
	putGoal, getGoal float64
}

// s3Row measures a load. Its number of objects is scaled.
func (b *bench) s3Row(name string, l load) row {
	l.objects = b.scaled(l.objects)
	return row{name: name, run: func(ctx context.Context) ([]measure, error) { return b.throughput(ctx, l) }}
}

func (l load) countsBytes() bool { return l.size > smallObject }

// rate returns MB/s for large objects, and requests a second for small ones.
func (l load) rate(requests int, seconds float64) float64 {
	if l.countsBytes() {
		return float64(requests*l.size) / 1e6 / seconds
	}
	return float64(requests) / seconds
}

func (l load) unit() string {
	if l.countsBytes() {
		return "MB/s"
	}
	return "/s"
}

// contender is a store, and what the rounds have done to it.
type contender struct {
	*store
	written    []string
	puts, gets []float64
}

func (c *contender) round(ctx context.Context, l load) error {
	prefix, keys := rand.Text(), make([]string, l.objects)
	for i := range keys {
		keys[i] = prefix + "-" + key(i)
	}
	c.written = append(c.written, keys...)
	syscall.Sync() // One store's unwritten pages must not slow the other down.
	putting, err := inParallel(ctx, l.workers, l.objects, func(ctx context.Context, worker, i int) error {
		return c.put(ctx, worker, keys[i], bytes.NewReader(content(i, l.size)), l.size)
	})
	if err != nil {
		return err
	}
	syscall.Sync()
	getting, err := inParallel(ctx, l.workers, l.objects*l.passes, func(ctx context.Context, worker, job int) error {
		return c.verify(ctx, worker, keys[job%l.objects], content(job%l.objects, l.size))
	})
	if err != nil {
		return err
	}
	put, get := l.rate(l.objects, putting), l.rate(l.objects*l.passes, getting)
	log.Printf("%s: PUT %.0f, GET %.0f %s", c.endpoints[0], put, get, l.unit())
	c.puts, c.gets = append(c.puts, put), append(c.gets, get)
	return nil
}

// warmUp has the store make its files and connections before anything counts.
func (c *contender) warmUp(ctx context.Context, l load) error {
	if err := c.createBucket(ctx, 0); err != nil {
		return err
	}
	l.objects, l.passes = max(1, l.objects/3), 1
	err := c.round(ctx, l)
	c.puts, c.gets = nil, nil
	return err
}

func (b *bench) throughput(ctx context.Context, l load) ([]measure, error) {
	if b.endpoint != "" {
		ours, err := externalStore(b.endpoint, b.bucket, "AWS")
		if err != nil {
			return nil, err
		}
		return b.competeWithPeer(ctx, l, ours)
	}
	r, err := b.openScratch(ctx, "scratch", narrow, loopback())
	if err != nil {
		return nil, err
	}
	defer r.close()
	r.latest = true
	if err := r.settle(ctx); err != nil {
		return nil, err
	}
	ours, err := r.store(ctx)
	if err != nil {
		return nil, err
	}
	measures, err := b.competeWithPeer(ctx, l, ours)
	return append(measures, r.peakMemory("PUT and GET of "+sizeName(l.size))), err
}

func (b *bench) competeWithPeer(ctx context.Context, l load, ours *store) (_ []measure, err error) {
	var peer *store
	if b.peer != "" {
		if peer, err = externalStore(b.peer, b.bucket, "PEER"); err != nil {
			return nil, err
		}
	}
	return b.compete(ctx, l, ours, peer, b.peerName)
}

// compete has the stores take turns, and then deletes what it wrote. The second may be nil.
func (b *bench) compete(ctx context.Context, l load, first, second *store, secondName string) (measures []measure, err error) {
	ours, theirs := &contender{store: first}, &contender{store: second}
	contenders := []*contender{ours}
	if second != nil {
		contenders = append(contenders, theirs)
	}
	for _, c := range contenders {
		defer func() { err = errors.Join(err, c.remove(context.WithoutCancel(ctx), c.written)) }()
		if err := c.warmUp(ctx, l); err != nil {
			return nil, err
		}
	}
	for turn := range b.repeats * len(contenders) {
		if err := contenders[turn%len(contenders)].round(ctx, l); err != nil {
			return nil, err
		}
	}
	name := fmt.Sprintf(" of %s, %d at once", sizeName(l.size), l.workers)
	put, get := measure{Name: "PUT" + name, Unit: l.unit(), Ours: ours.puts}, measure{Name: "GET" + name, Unit: l.unit(), Ours: ours.gets}
	if second != nil {
		put.Against, put.Baseline, put.AtLeast = secondName, theirs.puts, l.putGoal
		get.Against, get.Baseline, get.AtLeast = secondName, theirs.gets, l.getGoal
	}
	return []measure{put, get}, nil
}
