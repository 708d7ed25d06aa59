package main

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestAContainersLimitIsReadFromEitherKindOfCgroup(t *testing.T) {
	for _, c := range []struct {
		file, text string
		want       int64
	}{
		{"memory.max", "134217728\n", 128 << 20},
		{"memory.max", "max\n", 0},
		{"memory/memory.limit_in_bytes", "134217728\n", 128 << 20},
		{"memory/memory.limit_in_bytes", "9223372036854771712\n", 0},
		{"cpu.max", "100000\n", 0},
	} {
		if got := containerLimit(fstest.MapFS{c.file: {Data: []byte(c.text)}}); got != c.want {
			t.Errorf("%s with %q gives %d, want %d", c.file, c.text, got, c.want)
		}
	}
}

func TestTheCacheFollowsTheMemoryLimit(t *testing.T) {
	for limit, want := range map[int64]int64{64 << 20: 0, 256 << 20: 32 << 20, 2176 << 20: 512 << 20, 1 << 40: 8 << 30, math.MaxInt64: 0} {
		if got := cacheBytes(limit); got != want {
			t.Errorf("a limit of %d gives %d, want %d", limit, got, want)
		}
	}
}
