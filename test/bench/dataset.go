//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

const (
	largeObject  = 16 << 20
	mediumObject = 1 << 20
	smallObject  = 16 << 10
	tinyObject   = 100
	keptBucket   = "ringstore-bench"
	// fillStep is how many objects an interrupted fill may have to write again.
	fillStep = 50_000
)

var (
	narrow = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	medium = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
	wide   = codec.Geometry{Members: 14, Alpha: 1, DataSymbols: 10, Code: codec.MDS}
)

var noise = sync.OnceValue(func() []byte {
	pool := make([]byte, 2*largeObject)
	_, _ = rand.NewChaCha8([32]byte{}).Read(pool) // It cannot fail.
	return pool
})

// content is a window on random bytes, so it costs nothing to make and little to check.
func content(number, size int) []byte {
	const stride = 1_000_003
	return noise()[number*stride%largeObject:][:size]
}

// scatter spreads consecutive numbers over the index, as real names are.
func scatter(number int) uint32 { return uint32(number) * 2654435761 }

func key(number int) string { return fmt.Sprintf("%08x", scatter(number)) }

// dataset is a ring's objects, numbered from 0.
type dataset struct {
	geometry      codec.Geometry
	objects, size int
}

// volumesOf returns enough large objects to put about that many bytes on each volume.
func (b *bench) volumesOf(geometry codec.Geometry, bytes int64) dataset {
	return dataset{geometry, b.scaled(int(bytes / codec.NewLayout(geometry).ShardSize(largeObject))), largeObject}
}

func (d dataset) shardBytes() int64 { return codec.NewLayout(d.geometry).ShardSize(int64(d.size)) }

func (d dataset) volumeBytes() int64 { return int64(d.objects) * d.shardBytes() }

func (d dataset) String() string {
	return fmt.Sprintf("%s, %d × %s", d.geometry, d.objects, sizeName(d.size))
}

func sizeName(size int) string {
	switch {
	case size >= 1<<20:
		return fmt.Sprint(size>>20, " MiB")
	case size >= 1<<10:
		return fmt.Sprint(size>>10, " KiB")
	}
	return fmt.Sprint(size, " B")
}

func (b *bench) home(d dataset) string {
	g := d.geometry
	return filepath.Join(b.dir, fmt.Sprintf("%d-%d-%d-%s-%dx%d", g.Members, g.Alpha, g.DataSymbols, g.Code, d.objects, d.size))
}

func (b *bench) openKept(ctx context.Context, d dataset) (*ring, error) {
	return b.openRing(ctx, b.home(d), d.geometry, loopback())
}

func (b *bench) openCapped(ctx context.Context, d dataset) (*ring, error) {
	network, err := cappedNetwork(d.geometry.Members)
	if err != nil {
		return nil, err
	}
	return b.openRing(ctx, b.home(d), d.geometry, network)
}

// openScratch forms an empty ring in place of the last one of that name.
func (b *bench) openScratch(ctx context.Context, name string, geometry codec.Geometry, network *network) (*ring, error) {
	dir := filepath.Join(b.dir, name)
	if err := os.RemoveAll(dir); err != nil {
		network.close()
		return nil, err
	}
	return b.openRing(ctx, dir, geometry, network)
}

// prepare fills each ring that is not full yet.
func (b *bench) prepare(ctx context.Context, datasets []dataset) error {
	for _, d := range datasets {
		if err := b.complete(ctx, d); err != nil {
			return fmt.Errorf("fill %s: %w", d, err)
		}
	}
	return nil
}

func (b *bench) complete(ctx context.Context, d dataset) error {
	progress, filled := filepath.Join(b.home(d), "filled.json"), 0
	if err := readJSON(progress, &filled); err != nil || filled >= d.objects {
		return err
	}
	if d.size == tinyObject {
		if err := os.RemoveAll(b.home(d)); err != nil {
			return err
		}
		if err := b.fillInBulk(ctx, d); err != nil {
			return err
		}
		return writeJSON(progress, d.objects)
	}
	r, err := b.openKept(ctx, d)
	if err != nil {
		return err
	}
	defer r.close()
	for filled < d.objects {
		started, next := time.Now(), min(filled+fillStep, d.objects)
		if err := r.fill(ctx, filled, next, d.size); err != nil {
			return err
		}
		if err := writeJSON(progress, next); err != nil {
			return err
		}
		log.Printf("%s: %d filled, %.0f a second", d, next, float64(next-filled)/time.Since(started).Seconds())
		filled = next
	}
	return nil
}

// fill writes objects straight to the agents, which spares the work of S3.
func (r *ring) fill(ctx context.Context, from, to, size int) error {
	agents := make([]*client.Client, len(r.pods))
	for i := range agents {
		agents[i] = client.New(r.socket(i))
		defer agents[i].Close()
	}
	if err := agents[0].CreateBucket(ctx, keptBucket, nil); err != nil && !errors.Is(err, object.ErrBucketExists) {
		return err
	}
	workers := 48 * len(agents)
	if size > smallObject {
		workers = 6
	}
	_, err := inParallel(ctx, workers, to-from, func(ctx context.Context, worker, job int) error {
		number := from + job
		put := object.Put{Name: object.Name{Bucket: keptBucket, Key: key(number)}}
		_, err := agents[worker%len(agents)].Put(ctx, put, bytes.NewReader(content(number, size)), func() (object.Fingerprint, error) {
			return object.Fingerprint{ETag: fmt.Sprintf("%032x", number)}, nil
		})
		return err
	})
	if err != nil {
		return err
	}
	return r.settle(ctx)
}

// inParallel does the jobs with a fixed number of workers, and returns the seconds that it took.
func inParallel(ctx context.Context, workers, jobs int, do func(ctx context.Context, worker, job int) error) (float64, error) {
	group, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	started := time.Now()
	for worker := range workers {
		group.Go(func() error {
			for job := int(taken.Add(1)) - 1; job < jobs; job = int(taken.Add(1)) - 1 {
				if err := do(ctx, worker, job); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	return time.Since(started).Seconds(), err
}
