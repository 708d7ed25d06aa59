package agent_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

const healAfter = 2 * time.Second

func members(count int) func(*agenttest.Options) {
	return func(options *agenttest.Options) { options.Settings.Members = count }
}

func healing(options *agenttest.Options) { options.Settings.HealAfter = healAfter }

func (r *ring) fillEvenly(count, size int) {
	r.t.Helper()
	for i := range count {
		r.put(i%3, fmt.Sprint("even", i), size+i)
	}
}

// keepBusy has a client write and verify small objects until stop is called.
func (r *ring) keepBusy(via int) (stop func()) {
	client, done := &ring{r.Ring, r.t, map[string][]byte{}}, make(chan struct{})
	var busy sync.WaitGroup
	busy.Go(func() {
		for i := 0; ; i++ {
			select {
			case <-done:
				return
			case <-time.After(50 * time.Millisecond):
			}
			key := fmt.Sprint("busy", i%8)
			client.put(via, key, 2000+i)
			client.expect(via, object.Get{Name: named(key)}, client.stored[key])
		}
	})
	end := sync.OnceFunc(func() {
		close(done)
		busy.Wait()
	})
	r.t.Cleanup(end)
	return func() {
		end()
		for key, data := range client.stored {
			r.stored[key] = data
		}
	}
}

// awaitPlaced waits until the members that answer hold every shard once, and nothing else.
func (r *ring) awaitPlaced(geometry codec.Geometry) (state health.State, held []int64) {
	r.t.Helper()
	want := r.shardBytes(geometry) * int64(geometry.Members)
	state = r.Await(fmt.Sprintf("the members to hold %d bytes", want), func(state health.State) bool {
		var total int64
		held = make([]int64, len(state.Members))
		for i, m := range state.Members {
			if m.Report != nil {
				held[i] = m.Report.ShardBytes
				total += held[i]
			}
		}
		return total == want && state.MoveBytes == 0 && !state.Reshaping
	})
	return state, held
}

func (r *ring) wantShares(held []int64) {
	r.t.Helper()
	var total float64
	for _, bytes := range held {
		total += float64(bytes)
	}
	if share := total / float64(len(held)); slices.ContainsFunc(held, func(bytes int64) bool { return math.Abs(float64(bytes)-share) > share/10 }) {
		r.t.Errorf("the members hold %v, and a share is %.0f", held, share)
	}
}

func voters(state health.State) (set codec.Members) {
	for i, m := range state.Ring.Members {
		if m.Voter {
			set = set.With(i)
		}
	}
	return set
}

func TestALostMemberIsHealedInPlaceAndTakesItsShareBack(t *testing.T) {
	r := start(t, ed425, members(7), healing)
	r.fillEvenly(200, 40_000)
	r.fill(0, "mixed", 6)
	stop := r.keepBusy(0)
	elected := voters(r.State())
	if elected.Len() != 5 {
		t.Errorf("the voters are %v", elected)
	}
	lost := elected.Without(0).List()[:2]
	for _, member := range lost {
		r.Members[member].Stop()
		r.Await("full tolerance", func(state health.State) bool {
			return state.Members[member].Healed && state.Members[member].Vacant && state.RemainingTolerance == 1
		})
		r.verify(0)
	}
	// One returns with shards that have all moved away, and the other with none.
	r.Members[lost[1]].Wipe()
	for _, member := range lost {
		r.Members[member].Start()
	}
	r.AwaitWhole()
	stop()
	state, _ := r.awaitPlaced(ed425)
	for _, m := range state.Members {
		if m.Report.ShardBytes < r.shardBytes(ed425)*4/7*3/4 || m.Report.Scrub.Findings != 0 {
			t.Errorf("member %d holds %d bytes, and found %d shards wanting", m.Ordinal, m.Report.ShardBytes, m.Report.Scrub.Findings)
		}
	}
	r.awaitScrubFile()
	r.Members[0].Stop()
	r.verify(lost[0])
}

func TestARingWithAWidthGrowsAndShrinksWithoutReencoding(t *testing.T) {
	r := start(t, ed425, twoSpare)
	r.fillEvenly(300, 20_000)
	r.Configure(func(s *health.Settings) { s.Members = 4 })
	r.AwaitWhole()
	stop := r.keepBusy(0)
	for _, size := range []int{6, 5} {
		r.Configure(func(s *health.Settings) { s.Members = size })
		if size == 6 {
			r.Members[4].Start()
			r.Members[5].Start()
		}
		r.Await("the new shares", func(state health.State) bool {
			if state.Reshaping {
				t.Fatalf("the ring re-encodes: %+v", state.Ring.Classes)
			}
			return state.Whole && !state.Rebalancing
		})
		r.verify(1)
	}
	stop()
	r.Members[5].Stop()
	_, held := r.awaitPlaced(ed425)
	r.wantShares(held)

	r.Configure(func(s *health.Settings) { s.Geometry = ed312 })
	r.AwaitWhole()
	r.awaitPlaced(ed312)
	r.Configure(func(s *health.Settings) { s.Geometry, s.Members = ed425, 0 })
	r.AwaitWhole()
	if state := r.awaitExact(ed425); voters(state).Len() != 4 {
		t.Errorf("with no width, the voters are %v", voters(state))
	}
	r.verify(2)
}

func TestWritesGoRoundMembersThatAreDownAtTheFullWidth(t *testing.T) {
	r := start(t, mds614, members(8))
	r.Members[6].Stop()
	r.Members[7].Stop()
	r.Await("the others to notice", func(state health.State) bool {
		return state.Available && !slices.ContainsFunc(state.Members[0].Report.Hears, func(m int) bool { return m >= 6 })
	})
	r.fill(0, "key", 24)
	for _, class := range r.State().Ring.Classes {
		if group := class.Group(); group.Geometry != mds614 || len(class.Owed) > 0 || group.Members() != codec.FirstMembers(6) {
			t.Errorf("blobs lie on %v, and are owed to %v", group, class.Owed)
		}
	}
	r.Members[6].Start()
	r.Members[7].Start()
	r.AwaitWhole()
	r.awaitPlaced(mds614)
	r.verify(7)
}

func TestANodeWithTwoMembersMayBeLost(t *testing.T) {
	r := start(t, ed312, members(8), healing)
	r.fillEvenly(60, 5000)
	var sites []placement.Site
	for i := range 8 {
		sites = append(sites, placement.Site{Node: fmt.Sprint("node", i/2)})
	}
	r.Locate(sites...)
	nodes := [][]int{{0, 1}, {2, 3}, {4, 5}, {6, 7}}
	r.Await("any node to be spare", func(state health.State) bool { return !state.Rebalancing && state.GroupTolerance(nodes) == 1 })
	if state := r.State(); state.Apart(0, 2) && state.Apart(0, 3) && state.Apart(0, 4) || !state.CanLose(2, 3).Safe {
		t.Errorf("member 0 shares no group with its neighbours, or a node cannot go: %+v", state.Ring.Table)
	}
	r.Members[2].Stop()
	r.Members[3].Stop()
	r.verify(0)
	r.Await("another node to be spare", func(state health.State) bool {
		return state.Members[2].Healed && state.Members[3].Healed && state.GroupTolerance(nodes) == 1
	})
	r.Members[4].Stop()
	r.Members[5].Stop()
	r.verify(0)
}

// sized gives the members volumes of some numbers of parts.
func (r *ring) sized(part int64, parts ...int64) {
	var sites []placement.Site
	for _, count := range parts {
		sites = append(sites, placement.Site{Bytes: count * part})
	}
	r.Locate(sites...)
	r.Await("the new sizes", func(state health.State) bool {
		return !state.Rebalancing && !slices.ContainsFunc(state.Members, func(m health.MemberState) bool {
			// A write by an older table would bring back a group that was laid for equal volumes.
			return m.Report.CapacityBytes != parts[m.Ordinal]*part || !slices.Equal(m.Report.Ring.Table.Orders, state.Ring.Table.Orders)
		})
	})
}

func TestUnequalVolumesFillTogether(t *testing.T) {
	const part, size = 8 << 20, 100_000
	r := start(t, ed425, members(6))
	r.sized(part, 1, 1, 1, 1, 2, 2)
	stop := r.keepBusy(1)
	possible, stored := placement.Usable(ed425, []int64{part, part, part, part, 2 * part, 2 * part}), int64(0)
	for full := false; !full; {
		if stored > possible*85/100 {
			stop()
		}
		key := fmt.Sprint("key", stored)
		r.retry("putting "+key, func() error {
			err := r.tryPut(0, object.Put{Name: named(key)}, content(key, size))
			if full = errors.Is(err, object.ErrVolumeFull); full {
				return nil
			}
			if err == nil {
				r.stored[key], stored = content(key, size), stored+size
			}
			return err
		})
	}
	t.Logf("%.1f%% of the possible bytes fit", 100*float64(stored)/float64(possible))
	if stored < possible*9/10 || stored > possible {
		t.Errorf("%d of %d possible bytes fit", stored, possible)
	}
	r.verify(2)
}

func TestWritesGoRoundAFullMember(t *testing.T) {
	r := start(t, ed312, members(5))
	// The ring has had no time to plan for this.
	r.Members[4].Stop()
	r.Members[4].Capacity = 100_000
	r.Members[4].Start()
	r.AwaitWhole()
	for i := range 20 {
		r.put(0, fmt.Sprint("key", i), 300_000)
	}
	for _, class := range r.State().Ring.Classes {
		if class.Group().Geometry != ed312 || len(class.Owed) > 0 || class.Group().Members().Has(4) {
			t.Errorf("blobs lie on %v, and are owed to %v", class.Group(), class.Owed)
		}
	}
	r.verify(4)
}

func TestNoMoveFillsAMemberPastNinetyPercent(t *testing.T) {
	const capacity = 4 << 20
	r := start(t, ed312, members(4), func(options *agenttest.Options) { options.Capacity = capacity })
	r.fillEvenly(160, 52_000)
	blocked := func(cause string) health.State {
		return r.Await("the cause "+cause, func(state health.State) bool {
			return state.Ring != nil && strings.Contains(state.Ring.Table.Obstacle, cause) && strings.Contains(state.Ring.Table.Obstacle, "90%") && state.MoveBytes == 0
		})
	}
	_, before := r.awaitPlaced(ed312)
	r.Configure(func(s *health.Settings) { s.Members = 3 })
	blocked("is to leave")
	if _, after := r.awaitPlaced(ed312); !slices.Equal(before, after) {
		t.Errorf("a shrink that does not fit took the members from %v to %v", before, after)
	}

	r.Configure(func(s *health.Settings) { s.Members, s.HealAfter = 4, healAfter })
	r.Members[3].Stop()
	for _, m := range blocked("cannot be rebuilt").Members[:3] {
		if held := m.Report.ShardBytes; held > capacity*9/10 || held <= before[m.Ordinal] {
			t.Errorf("member %d went from %d to %d of %d bytes", m.Ordinal, before[m.Ordinal], held, capacity)
		}
	}
	r.Members[3].Start()
	r.AwaitWhole()
	r.awaitPlaced(ed312)
	r.Members[0].Stop()
	r.verify(3)
}

func TestADownloadFollowsShardsThatMove(t *testing.T) {
	r := start(t, ed312, members(3), func(options *agenttest.Options) { options.Spare = 3 })
	sizes := slices.Repeat([]int{400_000}, 24)
	upload, whole := r.startUpload("parts", sizes...)
	r.completeUpload(upload, whole)
	download, err := r.Members[0].Client.Get(t.Context(), object.Get{Name: named("parts")})
	check(t, err)
	defer download.Close()
	r.Configure(func(s *health.Settings) { s.Members = 6 })
	for _, m := range r.Members[3:] {
		m.Start()
	}
	r.AwaitWhole()
	r.awaitPlaced(ed312)
	if got, err := io.ReadAll(download); err != nil || !bytes.Equal(got, whole) {
		t.Errorf("the download gave %d of %d bytes: %v", len(got), len(whole), err)
	}
}
