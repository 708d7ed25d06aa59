package main

import (
	"context"
	"io/fs"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/pace"
)

const (
	// A process that allocates less than restingBytes in a restInterval is at rest.
	restInterval, restingBytes = 2 * time.Second, 4 << 20
	// slackBytes is the unused heap that it may then keep.
	slackBytes = 8 << 20
	// followLimit, in the environment, puts the container's memory limit before GOMEMLIMIT. The
	// operator cannot know a limit that admission adds, such as a LimitRange's default.
	followLimit = "RINGSTORE_FOLLOW_MEMORY_LIMIT"
)

// tuneMemory has the collector run seldom while the heap is small, and hard near the process's
// budget. The environment overrides both. Until ctx ends, a process at rest gives memory back.
func tuneMemory(ctx context.Context, gcPercent int, budget int64) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if limit := containerLimit(os.DirFS("/sys/fs/cgroup")); limit > 0 && os.Getenv(followLimit) != "" {
		debug.SetMemoryLimit(limit / 5 * 4)
	} else if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(budget)
	}
	go releaseAtRest(ctx)
}

// containerLimit returns the memory limit of a container's own cgroup, or 0 if it has none.
func containerLimit(cgroup fs.FS) int64 {
	// For no limit, cgroup v2 says "max", and v1 gives a number near the largest.
	for _, name := range []string{"memory.max", "memory/memory.limit_in_bytes"} {
		text, _ := fs.ReadFile(cgroup, name)
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit < 1<<60 {
			return limit
		}
	}
	return 0
}

func releaseAtRest(ctx context.Context) {
	for before := readHeap(); pace.Pause(ctx, restInterval); {
		now := readHeap()
		if now.allocated-before.allocated < restingBytes && now.held > now.live+slackBytes {
			// Buffer pools empty only at the second collection.
			runtime.GC()
			debug.FreeOSMemory()
		}
		before = now
	}
}

type heap struct {
	// allocated only ever grows. live is as of the last collection.
	allocated, live, held uint64
}

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) uint64 { return samples[i].Value.Uint64() }
	return heap{allocated: value(0), live: value(1), held: value(2) + value(3)}
}
