package main

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"ringstore.io/ringstore/internal/pace"
)

const (
	// A process that allocates less than restingBytes in a restInterval is at rest.
	restInterval, restingBytes = 2 * time.Second, 4 << 20
	// slackBytes is the unused heap that it may then keep.
	slackBytes = 8 << 20
)

// tuneMemory has the collector run seldom while the heap is small, and hard near the process's
// budget. The environment overrides both. Until ctx ends, a process at rest gives memory back.
func tuneMemory(ctx context.Context, gcPercent int, budget int64) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(budget)
	}
	go releaseAtRest(ctx)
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
