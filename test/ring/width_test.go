package ring

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
	"ringstore.io/ringstore/internal/status"
)

func withWidth(spec v1alpha1.RingStoreSpec, members int32) v1alpha1.RingStoreSpec {
	spec.Width, spec.Members = spec.WidthOrMembers(), members
	return spec
}

// largeShards returns the files of each member's large shards, and their bytes.
func largeShards(t *testing.T, ring *ringtest.Ring, members int) (files map[string]bool, bytes []float64) {
	files = map[string]bool{}
	for member := range members {
		folder := filepath.Join(ring.Dir.Volume(member), "large")
		found, err := filepath.Glob(folder + "/*/*")
		must(t, err)
		for _, file := range found {
			files[file] = true
		}
		bytes = append(bytes, float64(folderBytes(folder)))
	}
	return files, bytes
}

func TestASeventhMemberTakesOnlyItsShare(t *testing.T) {
	t.Parallel()
	const count, size = 150, 1100 * kib
	mds := ringtest.Spec(6, 1, 4, v1alpha1.CodeMDS)
	for name, c := range map[string]struct {
		spec     v1alpha1.RingStoreSpec
		previous bool
	}{
		"of what the previous release wrote": {mds, true},
		"in a ring of width 4":               {withWidth(paperRing(), 6), false},
	} {
		t.Run(name, func(t *testing.T) {
			options := ringtest.Options{}
			if c.previous {
				options.Executable = ringtest.PreviousExecutable(t)
			}
			ring := ringtest.StartWith(t, c.spec, options)
			objects := ringtest.Random("object", slices.Repeat([]int{size}, count)...)
			fill(ring, objects)
			before, _ := largeShards(t, ring, 6)

			ring.UseExecutable(ringtest.Executable(t))
			ring.Up(withWidth(c.spec, 7))
			ring.WaitServing()
			flow := startTraffic(t, ring.S3(0))
			ring.WaitReady()
			var after map[string]bool
			var held []float64
			ringtest.Eventually(t, func() error {
				if after, held = largeShards(t, ring, 7); len(after) != len(before) {
					return fmt.Errorf("there are %d large shards, and were %d", len(after), len(before))
				}
				return nil
			})
			maps.DeleteFunc(after, func(file string, _ bool) bool { return before[file] })
			moved, share := float64(len(after))/(float64(len(before))/7), count*size*status.Geometry(c.spec).Overhead()/7
			t.Logf("%.2f shares moved, and the members hold %.2f to %.2f", moved, slices.Min(held)/share, slices.Max(held)/share)
			if moved > 1.15 || slices.ContainsFunc(held, func(bytes float64) bool { return math.Abs(bytes/share-1) > 0.1 }) {
				t.Error("at most 1.15 may move, and each must be within 10%")
			}
			flow.awaitProgress(t)
			flow.stop()
			ring.Stop(2)
			ring.Verify(6, bucket, objects)
			ring.Verify(6, bucket, flow.acknowledged)
		})
	}
}

// It does not run beside the others, since its 80 processes fill the machine.
func TestFortyMembersServeAndHeal(t *testing.T) {
	spec := withWidth(ringtest.Spec(6, 1, 4, v1alpha1.CodeMDS), 40)
	spec.Repair.ReplaceAfter = &metav1.Duration{Duration: 8 * time.Second}
	objects := ringtest.Random("object", slices.Repeat([]int{40 * kib}, 300)...)
	ring := startHolding(t, spec, objects)
	flow := startTraffic(t, ring.S3(39))
	first := ring.WaitReady()
	lost := []int{35, slices.IndexFunc(first.Members, func(m v1alpha1.MemberStatus) bool { return m.Voter })}
	ring.Stop(lost...)
	ring.WaitUntil("the full tolerance", func(s v1alpha1.RingStoreStatus) bool {
		return s.WholeMembers == 38 && s.RemainingTolerance == 2 && s.Rebalance == nil && !s.Members[lost[1]].Voter
	})
	flow.awaitProgress(t)
	flow.stop()
	ring.Stop(20, 33)
	ring.Verify(38, bucket, objects)
	ring.Verify(37, bucket, flow.acknowledged)
}
