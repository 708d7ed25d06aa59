package agent_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
)

// hangingDisks are the disks of four members. Every call to one waits while its gate is locked.
type hangingDisks [4]sync.RWMutex

func (d *hangingDisks) install(options *agenttest.Options) {
	var disks [len(d)]vfs.FS
	for member := range d {
		disks[member] = errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(errorfs.Op) error {
			d[member].RLock()
			defer d[member].RUnlock()
			return nil
		}))
	}
	options.FS = func(member int) vfs.FS { return disks[member] }
}

func (d *hangingDisks) hang(t *testing.T, members ...int) (release func()) {
	for _, member := range members {
		d[member].Lock()
	}
	release = sync.OnceFunc(func() {
		for _, member := range members {
			d[member].Unlock()
		}
	})
	t.Cleanup(release)
	return release
}

func (r *ring) awaitLeader() int {
	state := r.Await("a leader", func(state health.State) bool { return slices.ContainsFunc(state.Members, leads) })
	return slices.IndexFunc(state.Members, leads)
}

func TestAnIdleLeaderWhoseDiskAnswersNothingStepsAsideAtTheFirstLevel(t *testing.T) {
	var disks hangingDisks
	r := start(t, ed425, disks.install, func(o *agenttest.Options) { o.Hold = true })
	r.fill(0, "before", 6)
	leader := r.awaitLeader()
	other := (leader + 1) % len(disks)

	release := disks.hang(t, leader)
	r.Await("the leader to report its disk", func(state health.State) bool {
		m := state.Members[leader]
		return m.Condition == health.Hung && !m.Report.IsLeader && state.Available
	})
	r.fill(other, "during", 6)
	r.verify(other)

	release()
	r.awaitExact(ed425)
	r.verify(leader)
}

// Followers whose disks stall together excuse each other for a while, and still answer heartbeats.
func TestARingWhoseChangesDoNotCommitIsNotAvailable(t *testing.T) {
	var disks hangingDisks
	r := start(t, ed425, disks.install)
	leader := r.awaitLeader()

	release := disks.hang(t, slices.Delete([]int{0, 1, 2, 3}, leader, leader+1)...)
	var creating sync.WaitGroup
	creating.Go(func() { _ = r.Members[leader].Client.CreateBucket(t.Context(), "waiting", nil) })
	state := r.Await("the leader to report the stall", func(state health.State) bool {
		report := state.Members[leader].Report
		return report != nil && report.CommitsStall
	})
	if state.Available {
		t.Errorf("nothing commits, and the ring is %+v", state)
	}

	release()
	creating.Wait()
	r.Await("commits to resume", func(state health.State) bool { return state.Available && state.Whole })
	r.put(leader, "after", 5000)
}
