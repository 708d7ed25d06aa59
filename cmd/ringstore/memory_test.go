package main

import (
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
