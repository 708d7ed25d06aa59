package main

import (
	"os"
	"runtime"

	"ringstore.io/ringstore/internal/quickio"
)

// fewestProcs leaves room for a client's request beside a repair's three streams and two syncs. Go
// looks at the network only when it has nothing else to run, or every 10 ms.
const fewestProcs = 6

// tuneThreads is for the agent. The environment overrides the number of goroutines that run at once.
func tuneThreads() {
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < fewestProcs {
		runtime.GOMAXPROCS(fewestProcs)
	}
	quickio.CalmMonitor()
}
