package safety

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A ring mostly waits, for elections and for upkeep, so far more fit than there are processors.
// But rings that are starved of them never finish an election, so how many fit is found by trying.
const (
	fewestRings = 3
	mostRings   = 128
	probe       = 10 * time.Millisecond
)

var (
	admission sync.Mutex
	admitted  atomic.Int32
)

// admit waits until the process has time to spare for another ring.
func admit() (leave func()) {
	admission.Lock()
	defer admission.Unlock()
	for calm := 0; admitted.Load() >= fewestRings && (calm < 3 || admitted.Load() >= mostRings); calm++ {
		start := time.Now()
		time.Sleep(probe)
		if runtime.Gosched(); time.Since(start) > 2*probe {
			calm = -1
		}
	}
	admitted.Add(1)
	return func() { admitted.Add(-1) }
}

// together runs subtests at once, which t.Parallel would hold to the number of processors.
type together struct {
	t       *testing.T
	running sync.WaitGroup
}

// run starts a subtest that has a ring.
func (g *together) run(name string, test func(*testing.T)) {
	g.group(name, func(t *testing.T) {
		t.Cleanup(admit())
		test(t)
	})
}

// group starts a subtest that only starts others.
func (g *together) group(name string, test func(*testing.T)) {
	g.running.Go(func() { g.t.Run(name, test) })
}

func (g *together) wait() { g.running.Wait() }
