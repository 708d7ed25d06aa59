package status

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/health"
)

// The steps in which figures move. Each change of status is a write to the API server.
const (
	repairStepSeconds  = 5
	repairStaleSeconds = 60
	// A reshape is shown in steps of 1% while more than longReshapeSeconds are left.
	reshapeStepPercent = 5
	longReshapeSeconds = 600
	smallestSpaceStep  = 4 << 20
)

// setSpace ignores small changes, which the index's upkeep or others on a shared disk cause at rest.
func setSpace(status *v1alpha1.RingStoreStatus, state health.State) {
	step := max(smallestSpaceStep, min(status.CapacityBytes/100, status.UsedBytes/10))
	if status.CapacityBytes > 0 &&
		distance(status.CapacityBytes, state.CapacityBytes) <= status.CapacityBytes/100 &&
		distance(status.UsedBytes, state.UsedBytes) < step {
		return
	}
	status.CapacityBytes, status.UsedBytes = state.CapacityBytes, state.UsedBytes
	status.UsedPercent = percent(state.UsedBytes, state.CapacityBytes)
}

func repairProgress(shown *v1alpha1.RepairProgress, repairs []health.Repair) *v1alpha1.RepairProgress {
	if len(repairs) == 0 {
		return nil
	}
	// Staying with one repair until it ends keeps two of equal size from taking turns.
	i := slices.IndexFunc(repairs, func(r health.Repair) bool { return shown != nil && int32(r.Member) == shown.Member })
	if i < 0 {
		return ProgressOf(slices.MaxFunc(repairs, func(a, b health.Repair) int {
			return cmp.Compare(a.BytesTotal-a.BytesRestored, b.BytesTotal-b.BytesRestored)
		}))
	}
	current := ProgressOf(repairs[i])
	age := current.Seconds - shown.Seconds
	if age >= 0 && (age < repairStepSeconds || age < repairStaleSeconds && current.Percent == shown.Percent) {
		return shown
	}
	return current
}

// ProgressOf says how far a running repair is, and how long the rest takes at its speed so far.
func ProgressOf(repair health.Repair) *v1alpha1.RepairProgress {
	progress := &v1alpha1.RepairProgress{
		RepairTraffic: trafficOf(repair),
		BytesTotal:    max(repair.BytesTotal, repair.BytesRestored),
		Seconds:       seconds(repair.Elapsed),
	}
	progress.Percent = min(99, percent(repair.BytesRestored, progress.BytesTotal))
	if repair.BytesRestored > 0 {
		const longest = 10 * 365 * 24 * 60 * 60 // Keeps a stalled repair from overflowing a Duration.
		left := float64(progress.BytesTotal-repair.BytesRestored) / float64(repair.BytesRestored)
		progress.SecondsLeft = int64(min(math.Ceil(left*repair.Elapsed.Seconds()), longest))
	}
	return progress
}

func repairResult(repair health.Repair) *v1alpha1.RepairResult {
	return &v1alpha1.RepairResult{
		RepairTraffic: trafficOf(repair),
		Seconds:       max(1, seconds(repair.Elapsed)),
		FinishedAt:    timestamp(time.UnixMilli(repair.Finished)),
	}
}

func trafficOf(repair health.Repair) v1alpha1.RepairTraffic {
	traffic := v1alpha1.RepairTraffic{Member: int32(repair.Member), BytesRestored: repair.BytesRestored}
	for _, link := range repair.Links {
		traffic.BytesMoved += link.Bytes
		traffic.Links = append(traffic.Links, v1alpha1.Link{From: int32(link.From), To: int32(link.To), Bytes: link.Bytes})
	}
	return traffic
}

// stepped is the progress of a reshape or a rebalance, if it is running.
func stepped(shown *v1alpha1.Progress, running bool, done float64, left time.Duration) *v1alpha1.Progress {
	if !running {
		return nil
	}
	current := &v1alpha1.Progress{Percent: int32(done * 100), SecondsLeft: seconds(left)}
	if shown == nil || shown.SecondsLeft == 0 && current.SecondsLeft > 0 || current.Percent == 100 {
		return current
	}
	step := int32(reshapeStepPercent)
	if shown.SecondsLeft > longReshapeSeconds {
		step = 1
	}
	if distance(shown.Percent, current.Percent) < step {
		return shown
	}
	return current
}

// describe gives progress as "40% done, about 3m left".
func describe(progress v1alpha1.Progress) string {
	done := fmt.Sprintf("%d%% done", progress.Percent)
	switch left := progress.SecondsLeft; {
	case left == 0:
		return done
	case left < 120:
		return fmt.Sprintf("%s, about %ds left", done, left)
	case left < 2*3600:
		return fmt.Sprintf("%s, about %dm left", done, (left+30)/60)
	default:
		return fmt.Sprintf("%s, about %dh left", done, (left+1800)/3600)
	}
}

func percent(part, whole int64) int32 {
	if whole <= 0 {
		return 0
	}
	return int32(float64(part) * 100 / float64(whole))
}

func seconds(d time.Duration) int64 { return int64(math.Ceil(d.Seconds())) }

func distance[T int32 | int64](a, b T) T { return max(a-b, b-a) }
