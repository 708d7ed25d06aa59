//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// bench is what the command line asks for.
type bench struct {
	program, dir, results, chart string
	repeats, readRate            int
	scale                        float64
	sample                       time.Duration
	endpoint, peer, peerName     string
	bucket                       string
	fillOnly                     bool
}

// row is a group of measures that share their runs.
type row struct {
	name string
	// kept lists the data that the row needs, and that stays in --dir.
	kept []dataset
	run  func(context.Context) ([]measure, error)
}

func (b *bench) rows() []row {
	on := func(name string, data dataset, run func(context.Context, dataset) ([]measure, error)) row {
		return row{name, []dataset{data}, func(ctx context.Context) ([]measure, error) { return run(ctx, data) }}
	}
	small := dataset{narrow, b.scaled(100_000), smallObject}
	return []row{
		on("rebuild-4", b.volumesOf(narrow, cappedVolume), b.cappedRebuild),
		on("rebuild-6", b.volumesOf(medium, cappedVolume), b.cappedRebuild),
		on("rebuild-14", b.volumesOf(wide, cappedVolume), b.cappedRebuild),
		{name: "heal-12", run: b.healing(12, narrow, 0.35)},
		{name: "heal-16", run: b.healing(16, medium, 0)},
		{name: "leader", run: b.leaderCost},
		on("rebuild-small", small, b.cappedRebuild),
		on("rebuild-uncapped", b.volumesOf(narrow, uncappedVolume), b.uncappedRebuild),
		on("p99", b.volumesOf(narrow, uncappedVolume), b.readsInUncappedRebuild),
		on("p99-urgent", b.volumesOf(narrow, uncappedVolume), b.readsInUrgentRebuild),
		on("p99-capped", b.volumesOf(narrow, cappedVolume), b.readsInCappedRebuild),
		on("p99-spare", b.volumesOf(medium, uncappedVolume), b.readsInUncappedRebuild),
		on("flood", b.volumesOf(narrow, uncappedVolume), b.floodedRebuild("with no cap", b.openKept)),
		on("flood-capped", b.volumesOf(narrow, cappedVolume), b.floodedRebuild("at 200 Mbit/s", b.openCapped)),
		b.s3Row("s3-large", load{size: largeObject, workers: 8, objects: 24, passes: 3, putGoal: 3, getGoal: 1.5}),
		b.s3Row("s3-medium", load{size: mediumObject, workers: 16, objects: 400, passes: 3, putGoal: 2, getGoal: 1.5}),
		b.s3Row("s3-small", load{size: smallObject, workers: 32, objects: 4000, passes: 3, putGoal: 2, getGoal: 1.5}),
		b.s3Row("s3-single", load{size: smallObject, workers: 1, objects: 1000, passes: 3, putGoal: 1, getGoal: 1.2}),
		{name: "encryption", run: b.encryption},
		on("read-path", b.volumesOf(narrow, cappedVolume), b.readPaths),
		{name: "distance", run: b.distantMembers},
		{name: "encode", run: b.encoding},
		on("idle", small, b.idleMemory),
		{"million", b.populations(), b.growth},
		{name: "reshape", run: b.reshape},
	}
}

func (b *bench) scaled(count int) int { return max(1, int(math.Round(float64(count)*b.scale))) }

// The main thread must never be the one that moves to another network namespace.
func init() { runtime.LockOSThread() }

func main() {
	log.SetFlags(log.Ltime)
	var b bench
	flag.StringVar(&b.program, "ringstore", "bin/bench/ringstore", "the program to measure")
	flag.StringVar(&b.dir, "dir", "bin/bench/rings", "where the rings live; filled ones are kept for the next run")
	flag.StringVar(&b.results, "results", "bin/bench/results.json", "the file in which results accumulate")
	flag.StringVar(&b.chart, "chart", "bin/bench/rebuild.svg", "where to draw rebuild time against M/α")
	flag.IntVar(&b.repeats, "repeats", 5, "the runs of which each figure is the median")
	flag.IntVar(&b.readRate, "read-rate", 400, "the reads a second of the p99 rows")
	flag.Float64Var(&b.scale, "scale", 1, "multiplies every number of objects")
	flag.DurationVar(&b.sample, "sample", 2*time.Second, "about how long a baseline on a capped link runs, before it is scaled to the volume; 0 runs all of it")
	flag.StringVar(&b.endpoint, "endpoint", "", "S3 URLs, with commas, to measure in place of a new ring; keys from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	flag.StringVar(&b.peer, "peer", "", "S3 URLs, with commas, of the store to compare with; keys from PEER_ACCESS_KEY_ID and PEER_SECRET_ACCESS_KEY")
	flag.StringVar(&b.peerName, "peer-name", "the peer", "what the table calls that store")
	flag.StringVar(&b.bucket, "bucket", keptBucket, "the bucket of the S3 rows, which is made if need be")
	flag.BoolVar(&b.fillOnly, "fill", false, "only fill the rings that the rows need")
	flag.Usage = b.usage
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	done := make(chan error)
	go func() { done <- b.run(ctx, flag.Args()) }()
	err := <-done
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) usage() {
	fmt.Fprint(os.Stderr, "Usage: bench [flags] [ROW... | all]\nWith no row, it prints the results so far. Rows:")
	for _, row := range b.rows() {
		fmt.Fprint(os.Stderr, " ", row.name)
	}
	fmt.Fprintln(os.Stderr)
	flag.PrintDefaults()
}

func (b *bench) choose(names []string) ([]row, error) {
	if b.repeats < 1 || b.readRate < 1 || b.scale <= 0 || b.sample < 0 {
		return nil, errors.New("--repeats, --read-rate and --scale must be positive, and --sample not negative")
	}
	rows := b.rows()
	if slices.Equal(names, []string{"all"}) {
		return rows, nil
	}
	var chosen []row
	for _, name := range names {
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no row %q; --help lists them, and flags go first", name)
		}
		chosen = append(chosen, rows[i])
	}
	return chosen, nil
}

// run goes on after a row fails, so that one fault does not cost the other figures.
func (b *bench) run(ctx context.Context, names []string) error {
	rows, err := b.choose(names)
	if err != nil {
		return err
	}
	if b.dir, err = filepath.Abs(b.dir); err != nil {
		return err
	}
	var failures error
	for _, row := range rows {
		started := time.Now()
		if err := b.runRow(ctx, row); err != nil {
			log.Printf("%s failed: %v", row.name, err)
			failures = errors.Join(failures, fmt.Errorf("%s: %w", row.name, err))
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		log.Printf("%s took %s", row.name, time.Since(started).Round(time.Second))
	}
	if b.fillOnly {
		return failures
	}
	return errors.Join(failures, b.publish())
}

func (b *bench) runRow(ctx context.Context, row row) error {
	if err := b.prepare(ctx, row.kept); err != nil || b.fillOnly {
		return err
	}
	measures, err := row.run(ctx)
	if err != nil {
		return err
	}
	return record(b.results, row.name, outcome{time.Now().UTC(), hardware(), b.repeats, b.scale, measures})
}

func (b *bench) publish() error {
	saved, err := loadResults(b.results)
	if err != nil {
		return err
	}
	var names []string
	for _, row := range b.rows() {
		names = append(names, row.name)
	}
	fmt.Print(saved.table(names))
	if points := saved.points(); len(points) > 0 {
		return replaceFile(b.chart, []byte(drawChart(points)))
	}
	return nil
}
