package ring

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

// checkRepair checks a repair of a (4, 2, 5) ring: it restored exactly so many bytes, and the
// links towards the member carried 2, 2 and 1 symbols for every 2 of them.
func checkRepair(t *testing.T, repair *v1alpha1.RepairResult, member int32, restored int64) {
	t.Helper()
	want := v1alpha1.RepairTraffic{Member: member, BytesRestored: restored, BytesMoved: restored / 2 * 5}
	for hop, symbols := range []int64{2, 2, 1} {
		to := (member + int32(hop)) % 4
		want.Links = append(want.Links, v1alpha1.Link{From: (to + 1) % 4, To: to, Bytes: restored / 2 * symbols})
	}
	if repair == nil || !reflect.DeepEqual(repair.RepairTraffic, want) {
		t.Fatalf("the last repair is %+v, want %+v", repair, want)
	}
}

func TestEveryVolumeIsRebuiltExactlyInTurn(t *testing.T) {
	for _, code := range []v1alpha1.Code{v1alpha1.CodeED, v1alpha1.CodeMDS} {
		t.Run(string(code), func(t *testing.T) {
			t.Parallel()
			spec := ringtest.Spec(4, 2, 5, code)
			objects := ringtest.Random("files", 1, 7, 4*kib, 100*kib, 320*kib, 320*kib+1, mib, 5*mib+3)
			ring := startHolding(t, spec, objects)
			for member := range 4 {
				ring.Stop(member)
				lost := shardDigests(t, ring, member)
				ring.Wipe(member)
				ring.Verify((member+3)%4, bucket, objects)

				ring.Start(member)
				checkRepair(t, ring.WaitReady().LastRepair, int32(member), shardBytes(spec, objects))

				ring.Stop(member)
				if rebuilt := shardDigests(t, ring, member); len(lost) != len(objects) || !maps.Equal(rebuilt, lost) {
					t.Fatalf("of %d objects, member %d lost the shards\n%v\nand has rebuilt\n%v", len(objects), member, lost, rebuilt)
				}
				ring.Start(member)
				ring.WaitReady()
			}
			ring.Stop(1)
			ring.Verify(2, bucket, objects)
		})
	}
}

func TestConditionsPassThroughDegradedAndRepairingToReady(t *testing.T) {
	t.Parallel()
	spec := smallRing()
	slow := resource.MustParse("100Ki")
	spec.Repair.MaxBytesPerSecond = &slow
	objects := ringtest.Random("files", slices.Repeat([]int{mib}, 24)...)
	ring := startHolding(t, spec, objects)

	ring.Wipe(1)
	down := ring.WaitFor(v1alpha1.ConditionAvailable)
	if !meta.IsStatusConditionTrue(down.Conditions, v1alpha1.ConditionDegraded) || down.Members[1].State != v1alpha1.MemberUnreachable ||
		down.FaultTolerance != 1 || down.RemainingTolerance != 0 {
		t.Fatalf("with a member down, the status is %+v", down)
	}

	ring.Start(1)
	busy := awaitRestored(ring, 1)
	if !meta.IsStatusConditionTrue(busy.Conditions, v1alpha1.ConditionRepairing) || busy.Members[1].State != v1alpha1.MemberRebuilding ||
		busy.Repair.BytesTotal != shardBytes(spec, objects) {
		t.Fatalf("during the rebuild, the status is %+v with the repair %+v", busy, busy.Repair)
	}

	ring.Up(smallRing())
	ring.WaitServing()
	if whole := ring.WaitReady(); whole.RemainingTolerance != 1 || whole.Repair != nil {
		t.Fatalf("after the rebuild, the status is %+v", whole)
	}
	ring.Stop(2)
	ring.Verify(0, bucket, objects)
}

func TestACappedRepairResumesAfterAKillAndOutlivesAHelper(t *testing.T) {
	t.Parallel()
	// The repair takes 15 seconds or more, and its shards are too many to wait in a socket's buffers.
	const bytesPerSecond = 2 * mib
	spec := ringtest.Spec(5, 1, 2, v1alpha1.CodeMDS)
	spec.Repair.MaxBytesPerSecond = resource.NewQuantity(bytesPerSecond, resource.BinarySI)
	objects := ringtest.Random("files", slices.Repeat([]int{mib}, 60)...)
	ring := startHolding(t, spec, objects)
	total := shardBytes(spec, objects)

	ring.Wipe(0)
	ring.Start(0)
	// By then the first shards are on the volume.
	if shown := awaitRestored(ring, 2*mib).Repair; shown.Member != 0 || shown.BytesTotal != total || shown.Percent == 0 || shown.SecondsLeft == 0 {
		t.Fatalf("the repair of %d bytes is shown as %+v", total, shown)
	}
	ring.Stop(0)
	kept := total / int64(len(objects)) * int64(len(shardDigests(t, ring, 0)))
	if kept == 0 || kept == total {
		t.Fatalf("the replacement was killed with %d bytes of %d", kept, total)
	}

	ring.Start(0)
	awaitRestored(ring, 1)
	ring.Stop(1)
	awaitState(ring, 0, v1alpha1.MemberWhole)
	repair := ring.Status().LastRepair
	if repair == nil || repair.Member != 0 || repair.BytesRestored != total-kept {
		t.Fatalf("with %d bytes of %d kept, the resumed repair was %+v", kept, total, repair)
	}
	if !slices.ContainsFunc(repair.Links, func(link v1alpha1.Link) bool { return link.To == 0 && link.From != 1 }) {
		t.Errorf("no member took the place of the helper that was killed: %+v", repair.Links)
	}
	if repair.Seconds < repair.BytesRestored/bytesPerSecond {
		t.Errorf("the repair went faster than its cap: %+v", repair)
	}
	ring.Stop(2)
	ring.Verify(0, bucket, objects)
}

// awaitRestored waits until the running repair has restored so many bytes.
func awaitRestored(ring *ringtest.Ring, bytes int64) v1alpha1.RingStoreStatus {
	return ring.WaitUntil("a repair's progress", func(s v1alpha1.RingStoreStatus) bool {
		return s.Repair != nil && s.Repair.BytesRestored >= bytes
	})
}

func TestAMemberThatReturnsFetchesOnlyWhatItMissed(t *testing.T) {
	t.Parallel()
	// Above the first level, this geometry would write to a narrower group, and owe no shard.
	held := paperRing()
	held.Upgrade.Hold = true
	before := ringtest.Random("before", 10, 64*kib, 3*mib)
	ring := startHolding(t, held, before)
	repaired := ring.Status().LastRepair

	ring.Stop(2)
	ring.Start(2)
	if last := ring.WaitReady().LastRepair; !reflect.DeepEqual(last, repaired) {
		t.Fatalf("a restart caused the repair %+v", last)
	}

	ring.Stop(2)
	missed := ringtest.Random("missed", 1, 50*kib, mib+1)
	ring.Put(1, bucket, missed)
	ring.Verify(3, bucket, missed)
	ring.Start(2)
	checkRepair(t, ring.WaitReady().LastRepair, 2, shardBytes(paperRing(), missed))

	ring.Stop(3)
	ring.Verify(2, bucket, before)
	ring.Verify(1, bucket, missed)
}

func TestWritesMadeWithAMemberDownOutliveAnotherVolume(t *testing.T) {
	t.Parallel()
	ring := startHolding(t, paperRing(), nil)
	objects := ringtest.Random("missed", 1, 4*kib, 50*kib, mib+1, 3*mib)

	ring.Stop(1)
	ring.Put(0, bucket, objects)
	ring.Wipe(2)
	ring.Start(1, 2)

	ring.WaitReady()
	ring.Verify(1, bucket, objects)
	for member := range 4 {
		admin := ring.Admin(member)
		ringtest.Eventually(t, func() error {
			report, err := admin.Report(t.Context())
			if want := shardBytes(paperRing(), objects); err == nil && report.ShardBytes != want {
				err = fmt.Errorf("member %d has %d bytes of shards, and the spec's geometry gives %d", member, report.ShardBytes, want)
			}
			return err
		})
	}
}

func TestReadsAndWritesGoAroundAMemberThatHangs(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("before", 10, 2*mib)
	ring := startHolding(t, paperRing(), objects)

	ring.Pause(1)
	ring.Verify(0, bucket, objects)
	missed := ringtest.Random("missed", 10, 2*mib)
	ring.Put(0, bucket, missed)
	awaitState(ring, 1, v1alpha1.MemberUnreachable)

	ring.Resume(1)
	ring.WaitReady()
	ring.Stop(2)
	ring.Verify(1, bucket, missed)
}

func TestAllBytesOnTheWireAreWithinEightPercentOfTheBound(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("large", slices.Repeat([]int{16 * mib}, 4)...)
	ring := ringtest.StartWith(t, paperRing(), ringtest.Options{Proxied: true})
	fill(ring, objects)

	ring.Wipe(3)
	before := ring.WireBytes()
	ring.Start(3)
	ring.WaitReady()
	moved, bound := ring.WireBytes()-before, shardBytes(paperRing(), objects)/2*5
	t.Logf("%d bytes on the wire, %.4f times the bound", moved, float64(moved)/float64(bound))
	if moved < bound || moved > bound*108/100 {
		t.Errorf("%d bytes went over the wire, and the bound is %d", moved, bound)
	}
}
