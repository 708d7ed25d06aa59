package agent_test

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/health"
)

func TestAReportWaitsOutAChangeOfLeader(t *testing.T) {
	r := start(t, ed425)
	leads := func(m health.MemberState) bool { return m.Report.IsLeader }
	for range 3 {
		// Every member reports a leader after this moment, so none may say otherwise for a second.
		since := time.Now()
		state := r.Await("a leader", func(state health.State) bool { return state.Whole && slices.ContainsFunc(state.Members, leads) })
		leader := slices.IndexFunc(state.Members, leads)
		var stopped atomic.Bool
		var asking sync.WaitGroup
		for _, m := range slices.Delete(slices.Clone(r.Members), leader, leader+1) {
			asking.Go(func() {
				for !stopped.Load() {
					if report, err := m.Admin.Report(t.Context()); err == nil && !report.HasLeader && time.Since(since) < time.Second {
						t.Errorf("member %d reported no leader while member %d handed over", report.Ordinal, leader)
						return
					}
				}
			})
		}
		r.Members[leader].Stop()
		stopped.Store(true)
		asking.Wait()
		r.Members[leader].Start()
		r.AwaitWhole()
	}
}
