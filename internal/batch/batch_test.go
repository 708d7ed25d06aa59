package batch

import (
	"sync"
	"sync/atomic"
	"testing"
)

type job struct {
	key    int
	served atomic.Int32
}

func TestEveryItemIsServedOnceWithItsOwnKindBeforeDoReturns(t *testing.T) {
	const limit = 5
	var g Gatherer[int, *job]
	var callers sync.WaitGroup
	for caller := range 64 {
		callers.Go(func() {
			for range 50 {
				own := &job{key: caller % 3}
				g.Do(own.key, own, limit, func(jobs []*job) {
					for _, j := range jobs {
						if j.served.Add(1); j.key != own.key || len(jobs) > limit {
							t.Errorf("a batch of %d with key %d has an item with key %d", len(jobs), own.key, j.key)
						}
					}
				})
				if served := own.served.Load(); served != 1 {
					t.Errorf("an item was served %d times", served)
				}
			}
		})
	}
	callers.Wait()
	if len(g.open) > 0 || g.inside > 0 {
		t.Errorf("%d batches and %d callers are left", len(g.open), g.inside)
	}
}

func TestABatchThatHangsHoldsUpNoLaterOne(t *testing.T) {
	var g Gatherer[int, string]
	serving, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	go g.Do(0, "first", 10, func([]string) {
		close(serving)
		<-release
	})
	<-serving
	var served []string
	if g.Do(0, "second", 10, func(items []string) { served = items }); len(served) != 1 || served[0] != "second" {
		t.Errorf("the second batch was %q", served)
	}
}
