package agent_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

const quickAudit = "since its checkpoint"

func manyBlobs(options *agenttest.Options) { options.ManyBlobs = 1 }

// inspect opens the volume of a member that is stopped.
func (r *ring) inspect(member int, use func(*volume.Volume)) {
	m := r.Members[member]
	v, err := volume.Open(volume.Options{FS: m.FS, Dir: m.Dir, Ring: r.ID, Ordinal: member, Logger: slog.New(slog.DiscardHandler)})
	check(r.t, err)
	use(v)
	check(r.t, v.Close())
}

// stopWithCheckpoint lets a member run until its volume has one.
func (r *ring) stopWithCheckpoint(member int) {
	r.Await("a checkpoint", func(state health.State) (found bool) {
		if !state.Whole {
			return false
		}
		r.Members[member].Stop()
		r.inspect(member, func(v *volume.Volume) {
			mark, err := v.Mark()
			check(r.t, err)
			found = mark != nil
		})
		if !found {
			r.Members[member].Start()
		}
		return found
	})
}

func TestAnOldCopyOfALargeVolumeIsMadeWholeFromItsCheckpoint(t *testing.T) {
	r := start(t, ed425, manyBlobs)
	r.put(0, "deleted", 100_000)
	r.put(0, "kept", 1000)
	r.stopWithCheckpoint(1)
	m, old := r.Members[1], vfs.NewMem()
	_, err := vfs.Clone(m.FS, old, m.Dir, m.Dir)
	check(t, err)
	m.Start()
	r.AwaitWhole()
	// The old copy then has more bytes than it should, so only the log tells what it lacks.
	r.remove(0, "deleted")
	r.put(1, "later", 2000)
	r.awaitExact(ed425)
	m.Stop()
	before := strings.Count(r.Log(), quickAudit)
	m.FS = old
	m.Start()
	r.AwaitWhole()
	if strings.Count(r.Log(), quickAudit) == before {
		t.Error("the member did not start from its checkpoint")
	}
	r.Members[0].Stop()
	r.verify(2)
}

func TestACheckpointIsNotBelievedOfAVolumeThatHoldsTooLittle(t *testing.T) {
	r := start(t, ed425, manyBlobs)
	r.fill(0, "object", 5)
	r.stopWithCheckpoint(1)
	r.inspect(1, func(v *volume.Volume) {
		ids, err := v.List(object.BlobID{}, 10)
		check(t, err)
		check(t, v.Delete(ids...))
	})
	r.Members[1].Start()
	r.AwaitWhole()
	r.Members[0].Stop()
	r.verify(2)
}

func TestALargeVolumeIsRebuiltInTheOrderOfItsSuccessor(t *testing.T) {
	r := start(t, ed425, manyBlobs)
	r.AwaitWhole()
	for i := range 24 {
		r.put(i%4, fmt.Sprint("object", i), 1000)
	}
	r.awaitExact(ed425)
	r.Members[1].Wipe()
	r.Members[1].Start()
	r.awaitExact(ed425)
	var orders [2][]object.BlobID
	for i := range orders {
		r.Members[1+i].Stop()
		r.inspect(1+i, func(v *volume.Volume) {
			placed, err := v.InOrder(t.Context(), 0, 100)
			check(t, err)
			for _, shard := range placed {
				orders[i] = append(orders[i], shard.ID)
			}
		})
	}
	if len(orders[0]) != 24 || !slices.Equal(orders[0], orders[1]) {
		t.Errorf("the new volume has %v, and its successor %v", orders[0], orders[1])
	}
}
