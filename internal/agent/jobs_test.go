package agent_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
)

// ownFile is the size of an object whose shards have files of their own.
const ownFile = 1 << 20

var mirrored = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 1, Code: codec.MDS}

// faultyRing has objects with files of their own, and jobs with little patience.
type faultyRing struct {
	*ring
	disks []*fileFaults
}

func startFaulty(t *testing.T, geometry codec.Geometry, objects int) *faultyRing {
	r := &faultyRing{}
	for range geometry.Members {
		r.disks = append(r.disks, &fileFaults{plain: vfs.NewMem(), calls: map[errorfs.Op]func() error{}})
	}
	r.ring = start(t, geometry, func(o *agenttest.Options) {
		o.JobPatience = time.Second
		o.FS = func(ordinal int) vfs.FS {
			disk := r.disks[ordinal]
			return quickReadFS{errorfs.Wrap(disk.plain, errorfs.InjectorFunc(disk.inject)), disk}
		}
	})
	for i := range objects {
		r.put(0, fmt.Sprint(i), ownFile+i*1000)
	}
	r.awaitExact(geometry)
	return r
}

// shardFiles lists a member's large shards from the smallest up, which is in the order of the objects.
func (r *faultyRing) shardFiles(member int) []string {
	sizes := files(r.t, r.disks[member].plain, r.Members[member].Dir+"/large")
	return slices.SortedFunc(maps.Keys(sizes), func(a, b string) int { return int(sizes[a] - sizes[b]) })
}

func (r *faultyRing) awaitReport(member int, what string, wanted func(*health.Report) bool) *health.Report {
	r.t.Helper()
	return r.Await(what, func(state health.State) bool {
		return state.Members[member].Report != nil && wanted(state.Members[member].Report)
	}).Members[member].Report
}

func stallsOn(report *health.Report, job, problem string) bool {
	return report != nil && slices.ContainsFunc(report.Stalls, func(s health.Stall) bool { return s.Job == job && strings.Contains(s.Problem, problem) })
}

func (r *faultyRing) awaitStall(member int, job, problem string) *health.Report {
	r.t.Helper()
	return r.awaitReport(member, fmt.Sprintf("the %s to stall on %q", job, problem), func(report *health.Report) bool { return stallsOn(report, job, problem) })
}

func (r *faultyRing) awaitNoStall(geometry codec.Geometry) {
	r.t.Helper()
	r.awaitExact(geometry)
	r.Await("every stall to clear", func(state health.State) bool {
		return !slices.ContainsFunc(state.Members, func(m health.MemberState) bool { return m.Report == nil || len(m.Report.Stalls) > 0 })
	})
}

func (r *faultyRing) scrubOnce() {
	r.Configure(func(s *health.Settings) { s.ScrubInterval = time.Hour })
}

func TestAFileThatGivesEIOIsRebuiltAndTheRotBehindItIsFound(t *testing.T) {
	r := startFaulty(t, ed312, 3)
	disk, shards := r.disks[1], r.shardFiles(1)
	disk.fail(errorfs.OpOpen, shards[0], syscall.EIO)
	disk.fail(errorfs.OpFileReadAt, shards[1], syscall.EIO)
	flip(t, disk.plain, shards[2], ownFile/4)
	r.scrubOnce()
	r.awaitReport(1, "a pass with three findings", func(report *health.Report) bool { return report.Scrub.Finished > 0 && report.Scrub.Findings == 3 })
	r.awaitNoStall(ed312)
	r.Members[0].Stop()
	r.verify(1)
}

func TestTheScrubPassesOverAShardThatItCannotJudge(t *testing.T) {
	for problem, fault := range blamelessFaults {
		t.Run(problem, func(t *testing.T) {
			r := startFaulty(t, ed312, 2)
			disk, shards := r.disks[1], r.shardFiles(1)
			heal := fault(t, disk, shards[0])
			flip(t, disk.plain, shards[1], ownFile/4)
			r.scrubOnce()
			report := r.awaitReport(1, "a stall, and the rot behind it", func(report *health.Report) bool {
				return stallsOn(report, "scrub", problem) && report.Scrub.Findings > 0
			})
			if report.Scrub.Finished != 0 {
				t.Error("the pass has finished with a shard unchecked")
			}
			heal()
			report = r.awaitReport(1, "the pass to finish", func(report *health.Report) bool { return report.Scrub.Finished > 0 })
			r.awaitNoStall(ed312)
			if _, err := disk.plain.Stat(shards[0]); err != nil || report.Scrub.Findings != 1 {
				t.Errorf("the sound shard was taken for damaged: %d findings, %v", report.Scrub.Findings, err)
			}
		})
	}
}

func TestSpaceComesBackPastFilesThatStay(t *testing.T) {
	r := startFaulty(t, ed312, 3)
	disk, shards, aside := r.disks[1], r.shardFiles(1), r.Members[1].Dir+"/index.damaged"
	healAside := disk.fail(errorfs.OpRemoveAll, aside, syscall.EIO)
	healShard := disk.fail(errorfs.OpRemove, shards[0], syscall.EIO)
	r.Members[1].Stop()
	r.Members[1].Start()
	r.awaitStall(1, "sweep", "index.damaged: input/output error")
	for key := range r.stored {
		r.remove(0, key)
	}
	r.awaitExact(ed312)
	r.awaitStall(1, "compaction", "input/output error")
	if left := r.shardFiles(1); !slices.Equal(left, shards[:1]) {
		t.Errorf("%v are left, and only %s cannot be removed", left, shards[0])
	}
	healAside()
	healShard()
	r.awaitNoStall(ed312)
	if left := r.shardFiles(1); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}

func (r *faultyRing) breakPacks(member int) []string {
	packs := slices.Collect(maps.Keys(files(r.t, r.disks[member].plain, r.Members[member].Dir+"/packs")))
	if len(packs) == 0 {
		r.t.Fatal("there is no pack")
	}
	for _, pack := range packs {
		r.disks[member].fail(errorfs.OpOpen, pack, syscall.EIO)
	}
	return packs
}

func (r *faultyRing) awaitGone(member int, paths []string) {
	r.t.Helper()
	r.Await(fmt.Sprint(paths, " to go"), func(health.State) bool {
		return !slices.ContainsFunc(paths, func(path string) bool {
			_, err := r.disks[member].plain.Stat(path)
			return err == nil
		})
	})
}

func TestAPackThatWillNotOpenIsRestoredAndRemoved(t *testing.T) {
	r := startFaulty(t, ed312, 0)
	for i := range 5 {
		r.put(0, fmt.Sprint(i), 20_000)
	}
	for i := range 4 {
		r.put(0, fmt.Sprint("doomed", i), 100_000)
	}
	r.awaitExact(ed312)
	disk := r.disks[1]
	packs := r.breakPacks(1)
	for i := range 4 {
		r.remove(0, fmt.Sprint("doomed", i))
	}
	r.awaitGone(1, packs)
	r.awaitNoStall(ed312)

	// A catalog that is rebuilt cannot know what such a pack holds.
	r.Members[1].Stop()
	check(t, disk.plain.RemoveAll(r.Members[1].Dir+"/catalog"))
	packs = r.breakPacks(1)
	r.Members[1].Start()
	r.awaitGone(1, packs)
	r.awaitNoStall(ed312)
	r.Members[0].Stop()
	r.verify(1)
}

func TestARebuildPassesOverAShardThatItCannotGet(t *testing.T) {
	r := startFaulty(t, ed312, 3)
	heal := r.disks[2].fail(errorfs.OpOpen, r.shardFiles(2)[0], syscall.EMFILE)
	r.Members[1].Stop()
	check(t, r.disks[1].plain.RemoveAll(r.Members[1].Dir))
	r.Members[1].Start()
	others := r.shardBytes(ed312) - codec.NewLayout(ed312).ShardSize(ownFile)
	r.awaitReport(1, "the rebuild to end, and a stall to name what is left", func(report *health.Report) bool {
		return stallsOn(report, "repair", "too many open files") && report.ShardBytes == others && !report.Ring.Members[1].Rebuilding
	})
	if findings := r.Reports()[2].Scrub.Findings; findings != 0 {
		t.Errorf("the member that is short of descriptors has given up %d shards", findings)
	}
	// Nor does the repair that has stuck hold up a reshape.
	r.Configure(func(s *health.Settings) { s.Geometry = mirrored })
	r.awaitReport(1, "the other blobs to be re-encoded", func(report *health.Report) bool { return hasMirrored(report, 2) })
	heal()
	r.awaitNoStall(mirrored)
	r.Members[0].Stop()
	r.verify(1)
}

func hasMirrored(report *health.Report, blobs int64) bool {
	return slices.ContainsFunc(report.Ring.Classes, func(c health.Class) bool { return c.Geometry == mirrored && c.Blobs == blobs })
}

func TestARepairDoesWithoutAnOldShardThatHangs(t *testing.T) {
	r := startFaulty(t, ed312, 1)
	disk, shard := r.disks[1], r.shardFiles(1)[0]
	// The scrub's read fails, and the repair's then hangs.
	disk.fail(errorfs.OpFileReadAt, shard, syscall.EIO)
	heal := disk.hang(t, shard, 1)
	r.scrubOnce()
	r.awaitReport(1, "the shard to be replaced", func(report *health.Report) bool { return report.Ring.LastRepair != nil })
	heal()
	r.awaitNoStall(ed312)
	r.Members[0].Stop()
	r.verify(1)
}

func TestAReshapePassesOverABlobThatItCannotRead(t *testing.T) {
	for problem, fault := range blamelessFaults {
		t.Run(problem, func(t *testing.T) {
			r := startFaulty(t, ed312, 6)
			var heals []func()
			for member, disk := range r.disks {
				heals = append(heals, fault(t, disk, r.shardFiles(member)[0]))
			}
			r.Configure(func(s *health.Settings) { s.Geometry = mirrored })
			r.Await("a stall, with all but one blob re-encoded", func(state health.State) bool {
				return slices.ContainsFunc(state.Members, func(m health.MemberState) bool {
					return stallsOn(m.Report, "reshape", problem) && hasMirrored(m.Report, 5)
				})
			})
			for _, heal := range heals {
				heal()
			}
			r.awaitNoStall(mirrored)
			r.verify(1)
		})
	}
}

func TestJobsThatWaitForAMemberOrKeepAPaceHaveNotStalled(t *testing.T) {
	const patience = 5 * time.Second
	r := start(t, codec.Geometry{Members: 5, Alpha: 1, DataSymbols: 4, Code: codec.MDS}, func(o *agenttest.Options) { o.JobPatience = patience })
	r.put(0, "object", ownFile)
	r.AwaitWhole()
	watch := func(while string) {
		for end := time.Now().Add(2*patience + time.Second); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
			for _, report := range r.Reports() {
				if report != nil && len(report.Stalls) > 0 {
					t.Fatalf("while %s, member %d reports %+v", while, report.Ordinal, report.Stalls)
				}
			}
		}
	}
	r.Configure(func(s *health.Settings) {
		s.RepairBytesPerSecond, s.Geometry.DataSymbols = 1000, 3
	})
	watch("the reshape keeps to the cap")

	r.Members[2].Stop()
	r.Members[1].Wipe()
	r.Members[1].Start()
	r.Await("the rebuild to begin", func(state health.State) bool {
		return state.Members[1].Report != nil && state.Members[1].Report.Repair != nil
	})
	watch("the rebuild and the reshape wait for a member")

	r.Members[2].Start()
	r.Await("the rebuild to move", func(state health.State) bool {
		report := state.Members[1].Report
		return report != nil && report.Repair != nil && report.Repair.BytesRestored > 0
	})
	watch("the rebuild keeps to the cap")
	r.Configure(func(s *health.Settings) { s.RepairBytesPerSecond = 0 })
	r.AwaitWhole()
	r.verify(1)
}
