package main

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestMoreThreadsRunOnlyDuringARepair(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var widened atomic.Int32
		signs := make(chan struct{})
		go widenForRepairs(t.Context(), signs, func() { widened.Add(1) }, func() { widened.Add(-1) })
		for range 2 {
			for range 5 {
				signs <- struct{}{}
				if time.Sleep(repairGap / 2); widened.Load() != 1 {
					t.Fatalf("during a repair, the threads were widened %d times", widened.Load())
				}
			}
			if time.Sleep(repairGap); widened.Load() != 0 {
				t.Fatal("the threads stay widened after the repair")
			}
		}
	})
}
