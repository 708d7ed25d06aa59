package main

import (
	"context"
	"io/fs"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"syscall"
	"time"

	"ringstore.io/ringstore/internal/pace"
)

const (
	// A process that allocates less than restingBytes in a restInterval is at rest, unless it works for
	// more than restingWork: a transfer allocates next to nothing, and needs its buffers.
	restInterval, restingBytes, restingWork = 2 * time.Second, 4 << 20, 100 * time.Millisecond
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

// cacheBytes gives the agent's databases a quarter of what its heap may take beyond what transfers need.
func cacheBytes(heapLimit int64) int64 {
	const forTransfers, most = 128 << 20, 8 << 30
	if heapLimit == math.MaxInt64 {
		return 0
	}
	return min(max(0, heapLimit-forTransfers)/4, most)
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
		rests := now.allocated-before.allocated < restingBytes && now.worked-before.worked < restingWork
		if rests && now.held > now.live+slackBytes {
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
	// worked is the process's processor time.
	worked time.Duration
}

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) uint64 { return samples[i].Value.Uint64() }
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for a wrong argument.
	return heap{allocated: value(0), live: value(1), held: value(2) + value(3), worked: time.Duration(usage.Utime.Nano() + usage.Stime.Nano())}
}
