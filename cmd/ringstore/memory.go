package main

import (
	"os"
	"runtime/debug"
)

// tuneMemory has the collector run seldom while the heap is small, and hard near the process's
// budget. The environment overrides both.
func tuneMemory(gcPercent int, budget int64) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(budget)
	}
}
