package agent_test

import (
	"errors"
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

func shortLog(options *agenttest.Options) { options.SnapshotEntries = 8 }

func TestEveryVolumeIsRebuiltAtTheBound(t *testing.T) {
	r := start(t, ed425, shortLog)
	r.fill(0, "object", 24)
	r.AwaitWhole()
	shard := r.shardBytes(ed425)
	for lost, m := range r.Members {
		m.Wipe()
		r.verify((lost + 1) % 4)
		m.Start()
		repair := r.awaitExact(ed425).Ring.LastRepair
		want := []health.Link{
			{From: (lost + 1) % 4, To: lost, Bytes: shard},
			{From: (lost + 2) % 4, To: (lost + 1) % 4, Bytes: shard},
			{From: (lost + 3) % 4, To: (lost + 2) % 4, Bytes: shard / 2},
		}
		if repair.Member != lost || repair.BytesRestored != shard || !slices.Equal(repair.Links, want) {
			t.Fatalf("the repair was %+v, want %d bytes over %v", repair, shard, want)
		}
	}
	r.verify(0)
}

func TestAMemberCatchesUpOnlyOnWhatItMissed(t *testing.T) {
	r := start(t, ed425, held)
	r.fill(0, "before", 12)
	r.AwaitWhole()
	r.Members[2].Stop()
	r.remove(1, "before5")
	had := r.shardBytes(ed425)
	r.fill(1, "during", 12)
	r.verify(3)
	r.Members[2].Start()
	repair := r.awaitExact(ed425).Ring.LastRepair
	if missed := r.shardBytes(ed425) - had; repair.BytesRestored != missed || moved(repair) != missed*5/2 {
		t.Errorf("the catch-up was %+v, want %d bytes restored", repair, missed)
	}
	r.Members[0].Stop()
	r.verify(2)
}

func TestTwoVolumesAreRebuiltAtOnce(t *testing.T) {
	r := start(t, mds614)
	r.fill(0, "object", 18)
	r.AwaitWhole()
	r.Members[1].Wipe()
	r.Members[3].Wipe()
	r.verify(0)
	r.Members[1].Start()
	r.Members[3].Start()
	r.awaitExact(mds614)
	r.Members[0].Stop()
	r.Members[2].Stop()
	r.verify(1)
}

func TestARepairOutlivesAHelperAndItsOwnRestart(t *testing.T) {
	r := start(t, mds614, func(o *agenttest.Options) { o.Settings.RepairBytesPerSecond = 300_000 })
	r.fill(0, "object", 60)
	r.AwaitWhole()
	r.Members[0].Wipe()
	r.Members[0].Start()
	r.Await("some shards to be kept", func(state health.State) bool {
		report := state.Members[0].Report
		return report != nil && report.ShardBytes > 0
	})
	r.Members[2].Stop()
	r.Members[0].Stop()
	r.Members[0].Start()
	r.Await("the repair to resume", func(state health.State) bool { return len(state.Repairs) > 0 })
	r.Configure(func(s *health.Settings) { s.RepairBytesPerSecond = 0 })
	state := r.Await("the rebuild", func(state health.State) bool { return state.Members[0].Condition == health.Whole })
	if restored, all := state.Ring.LastRepair.BytesRestored, r.shardBytes(mds614); restored >= all {
		t.Errorf("the resumed repair restored %d bytes of %d", restored, all)
	}
	r.Members[2].Start()
	r.awaitExact(mds614)
	r.verify(0)
}

func TestLossPastTheToleranceIsCountedAndSparesTheRest(t *testing.T) {
	r := start(t, ed614)
	r.fill(1, "doomed", 6)
	r.AwaitWhole()
	r.Members[0].Stop()
	r.Members[2].Stop()
	if state := r.State(); state.DataLoss {
		t.Fatal("members that are only unreachable count as data loss")
	}
	if _, err := r.tryGet(1, object.Get{Name: named("doomed4")}); !errors.Is(err, object.ErrUnavailable) {
		t.Fatalf("a read with two members down: %v", err)
	}
	for _, lost := range []int{0, 2} {
		r.Members[lost].Wipe()
		r.Members[lost].Start()
	}
	// One of the six is empty, and has no shards to lose.
	state := r.Await("the loss to be counted", func(state health.State) bool { return state.DataLoss && state.LostObjects == 5 })
	if got := codec.MembersOf(state.LostMembers...); got != codec.MembersOf(0, 2) {
		t.Errorf("the lost members are %s", got)
	}
	if _, err := r.tryGet(1, object.Get{Name: named("doomed4")}); !errors.Is(err, object.ErrDataLost) {
		t.Errorf("a read of a lost object: %v", err)
	}
	r.put(1, "new", 400_000)
	for key := range r.stored {
		if key != "new" {
			r.remove(1, key)
		}
	}
	r.awaitExact(ed614)
	r.verify(0)
}

func TestAReplacedVolumeCannotComeBack(t *testing.T) {
	r := start(t, ed425)
	r.fill(0, "object", 6)
	m := r.Members[3]
	old := m.FS
	m.Wipe()
	m.Start()
	r.AwaitWhole()
	m.Stop()
	current := m.FS
	m.FS = old
	m.Start()
	r.Await("the old volume to be retired", func(state health.State) bool { return state.Members[3].Condition == health.Retired })
	r.fill(0, "later", 6)
	m.Stop()
	m.FS = current
	m.Start()
	r.awaitExact(ed425)
	r.verify(3)
}
