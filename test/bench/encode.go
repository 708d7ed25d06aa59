//go:build linux

package main

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// encoding runs the codec's own Go benchmark.
func (b *bench) encoding(ctx context.Context) ([]measure, error) {
	program := filepath.Join(b.dir, "codec.test")
	if output, err := exec.CommandContext(ctx, "go", "test", "-c", "-o", program, "ringstore.io/ringstore/internal/codec").CombinedOutput(); err != nil {
		return nil, fmt.Errorf("build the codec's benchmark: %w: %s", err, output)
	}
	m := measure{Name: "ED encoding, (4, 2, 5), 64 KiB symbols, one core", Unit: "GB/s", Against: "klauspost/reedsolomon 5+3"}
	for range b.repeats {
		ours, err := encodingSpeed(ctx, program, "ED")
		if err != nil {
			return nil, err
		}
		theirs, err := encodingSpeed(ctx, program, "reedsolomon")
		if err != nil {
			return nil, err
		}
		m.add(ours, theirs)
	}
	return []measure{m}, nil
}

var speedPattern = regexp.MustCompile(`([0-9.]+) MB/s`)

func encodingSpeed(ctx context.Context, program, encoder string) (float64, error) {
	output, err := exec.CommandContext(ctx, program, "-test.run=^$", "-test.bench=^BenchmarkEncode$/^"+encoder+"$", "-test.cpu=1", "-test.benchtime=400ms").CombinedOutput()
	match := speedPattern.FindSubmatch(output)
	if err != nil || match == nil {
		return 0, fmt.Errorf("the benchmark of %s gave no speed (%v): %s", encoder, err, output)
	}
	speed, err := strconv.ParseFloat(string(match[1]), 64)
	return speed / 1000, err
}
