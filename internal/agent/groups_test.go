package agent_test

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func held(options *agenttest.Options) { options.Hold = true }

func (r *ring) stop(members ...int) {
	for _, member := range members {
		r.Members[member].Stop()
	}
}

// loseAndHeal empties one volume, brings the absent members back intact, and expects every object.
func (r *ring) loseAndHeal(geometry codec.Geometry, lost int, absent ...int) {
	r.t.Helper()
	r.Members[lost].Wipe()
	for _, member := range absent {
		r.Members[member].Start()
	}
	r.verify(absent[0])
	r.Members[lost].Start()
	if state := r.awaitExact(geometry); state.DataLoss || state.RemainingTolerance != state.FaultTolerance {
		r.t.Errorf("the ring healed to %+v", state)
	}
	r.verify(lost)
}

func TestAWriteWithMembersDownSurvivesOneMoreLoss(t *testing.T) {
	for _, c := range []struct {
		geometry codec.Geometry
		down     []int
		lost     int
	}{
		{ed425, []int{1}, 2},
		{ed312, []int{0}, 2},
		{ed614, []int{0}, 2},
		{mds614, []int{1, 4}, 0},
	} {
		t.Run(c.geometry.String(), func(t *testing.T) {
			r := start(t, c.geometry)
			r.fill(c.lost, "before", 3)
			r.AwaitWhole()
			r.stop(c.down...)
			r.fill(c.lost, "during", 6)
			if state := r.State(); state.NarrowBlobs == 0 || state.Whole || state.FaultTolerance != health.FaultTolerance(c.geometry) {
				t.Errorf("with members down, the ring is %+v", state)
			}
			r.loseAndHeal(c.geometry, c.lost, c.down...)
		})
	}
}

// readerFunc runs when a body has been read up to it.
type readerFunc func()

func (f readerFunc) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

func TestAWriteThatLosesAMemberHalfwayStillHasASpare(t *testing.T) {
	for _, geometry := range []codec.Geometry{ed425, ed312} {
		t.Run(geometry.String(), func(t *testing.T) {
			r := start(t, geometry)
			// More than the sockets hold, so that the shards are under way at the stop.
			data, half := content("halfway", 12<<20), 8<<20
			body := io.MultiReader(bytes.NewReader(data[:half]), readerFunc(r.Members[1].Stop), bytes.NewReader(data[half:]))
			_, err := r.Members[0].Client.Put(t.Context(), object.Put{Name: named("halfway")}, body, sealOf(data))
			check(t, err)
			r.stored["halfway"] = data
			r.loseAndHeal(geometry, 2, 1)
		})
	}
}

func TestAHeldRingWritesAsTheReleaseBefore(t *testing.T) {
	r := start(t, ed425, held)
	r.stop(1)
	r.fill(0, "held", 3)
	if state := r.State(); state.Ring.Level != feature.First || state.NarrowBlobs != 0 || state.Members[1].OwedBlobs == 0 {
		t.Errorf("the held ring is %+v", state.Ring)
	}
	r.Members[1].Start()
	r.AwaitWhole()
	formats := func(want string) {
		t.Helper()
		for i, m := range r.Members {
			file, err := m.FS.Open(m.Dir + "/identity")
			check(t, err)
			identity, err := io.ReadAll(file)
			check(t, err)
			check(t, file.Close())
			if !bytes.Contains(identity, []byte(want)) {
				t.Errorf("member %d has the identity %s, and not %s", i, identity, want)
			}
		}
	}
	formats(`"format":1`)
	r.Raise()
	formats(fmt.Sprint(`"format":`, feature.Latest))
	// A new volume has the format before it has any of the ring's records.
	r.Members[2].Wipe()
	r.Members[2].Start()
	r.awaitExact(ed425)
	formats(fmt.Sprint(`"format":`, feature.Latest))
}

func TestAVolumeThatIsTooSmallStopsNoWrite(t *testing.T) {
	r := start(t, ed425)
	r.fill(0, "before", 12)
	r.AwaitWhole()
	small := r.Members[1]
	small.Wipe()
	small.Capacity = 500_000
	small.Start()
	r.Await("the volume to be called too small", func(state health.State) bool {
		return strings.Contains(state.Members[1].Problem, "too small") && state.Available
	})
	for via := range r.Members {
		r.put(via, "large", 2_000_000+via)
		r.put(via, "small", 100+via)
	}
	small.Stop()
	small.Capacity = 0
	small.Start()
	r.awaitExact(ed425)
	r.verify(1)
}

func TestACatchUpDoesNotReplaceTheLastRebuild(t *testing.T) {
	r := start(t, mds614)
	r.fill(0, "before", 6)
	r.Members[1].Wipe()
	r.Members[1].Start()
	rebuilt := r.awaitExact(mds614).Ring.LastRebuild
	r.stop(1)
	r.put(0, "missed", 20)
	r.Members[1].Start()
	ring := r.awaitExact(mds614).Ring
	if rebuilt == nil || ring.LastRebuild.BytesRestored != rebuilt.BytesRestored || !slices.Equal(ring.LastRebuild.Links, rebuilt.Links) || ring.LastRepair.BytesRestored != 5 {
		t.Errorf("after the rebuild %+v, the last rebuild is %+v and the last repair %+v", rebuilt, ring.LastRebuild, ring.LastRepair)
	}
}
