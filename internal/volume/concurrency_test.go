package volume

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"golang.org/x/sync/errgroup"
)

func TestCommitsShareOneSync(t *testing.T) {
	var syncs atomic.Int32
	v := open(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && !strings.Contains(op.Path, catalogDir) {
			syncs.Add(1)
		}
		return nil
	})))
	check(t, put(v, blob(0), nil))
	syncs.Store(0)
	const callers = 20
	var commits errgroup.Group
	v.commits.turn.Lock()
	for n := range callers {
		commits.Go(func() error { return put(v, blob(n), content(n, 6500)) })
	}
	for waiting := 0; waiting < callers; time.Sleep(time.Millisecond) {
		v.commits.mu.Lock()
		if v.commits.next != nil {
			waiting = len(v.commits.next.writers)
		}
		v.commits.mu.Unlock()
	}
	v.commits.turn.Unlock()
	if check(t, commits.Wait()); syncs.Load() != 1 {
		t.Fatalf("%d commits took %d syncs", callers, syncs.Load())
	}
}

func TestRestartAndIdleCompactionReadNoShards(t *testing.T) {
	var touched atomic.Int32
	v := open(t, errorfs.Wrap(populated(t), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt && !strings.Contains(op.Path, catalogDir) {
			touched.Add(1)
		}
		return nil
	})))
	if check(t, v.Compact(t.Context())); touched.Load() != 0 {
		t.Fatalf("%d reads", touched.Load())
	}
}

func TestReadsRaceWithReplacementCompactionAndRebuilds(t *testing.T) {
	fs := vfs.NewMem()
	v := open(t, fs)
	var workers, upkeep errgroup.Group
	var done atomic.Bool
	for n := range 4 {
		steady := content(n, []int{3000, largeSize}[n%2])
		check(t, put(v, blob(n), steady))
		workers.Go(func() (err error) {
			for round := 0; round < 15 && err == nil; round++ {
				own, data := blob(100*(n+1)+round%3), content(round, 40_000)
				err = errors.Join(put(v, own, data), put(v, blob(n), steady), holds(v, own, data))
				if round%2 == 0 {
					err = errors.Join(err, v.Delete(own))
				}
			}
			return err
		})
		upkeep.Go(func() (err error) {
			for ; !done.Load() && err == nil; time.Sleep(time.Millisecond) {
				err = holds(v, blob(n), steady)
			}
			return err
		})
	}
	upkeep.Go(func() (err error) {
		for round := 1; !done.Load() && err == nil; round++ {
			if round%5 == 0 {
				err = v.tryStore(func(s *store) error { s.catalog.condemn(errCatalog); return nil })
			}
			err = errors.Join(err, v.Compact(t.Context()))
			time.Sleep(time.Millisecond)
		}
		return err
	})
	err := workers.Wait()
	done.Store(true)
	check(t, errors.Join(err, upkeep.Wait(), drain(t, v, fs)))
}
