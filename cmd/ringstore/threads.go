package main

import (
	"context"
	"os"
	"runtime"
	"time"

	"ringstore.io/ringstore/internal/quickio"
)

const (
	// repairProcs leaves room for a client's request beside a repair's three streams and two syncs. Go
	// looks at the network only when it has nothing else to run, or every 10 ms. With no repair,
	// more than there are cores only slow small requests.
	repairProcs = 6
	// repairGap is the silence after which a repair counts as over.
	repairGap = 3 * time.Second
)

// tuneThreads returns what the agent calls while it repairs. The environment overrides the number of
// goroutines that run at once.
func tuneThreads(ctx context.Context) (repairing func()) {
	quickio.CalmMonitor()
	if os.Getenv("GOMAXPROCS") != "" {
		return nil
	}
	signs := make(chan struct{}, 1)
	go widenForRepairs(ctx, signs, func() { runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), repairProcs)) }, runtime.SetDefaultGOMAXPROCS)
	return func() {
		select {
		case signs <- struct{}{}:
		default:
		}
	}
}

func widenForRepairs(ctx context.Context, signs <-chan struct{}, widen, narrow func()) {
	var over <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-signs:
			if over == nil {
				widen()
			}
			over = time.After(repairGap)
		case <-over:
			narrow()
			over = nil
		}
	}
}
