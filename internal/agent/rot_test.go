package agent_test

import (
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// files lists the files below dir, with their sizes.
func files(t *testing.T, fs vfs.FS, dir string) map[string]int64 {
	t.Helper()
	names, err := fs.List(dir)
	check(t, err)
	found := map[string]int64{}
	for _, name := range names {
		path := fs.PathJoin(dir, name)
		info, err := fs.Stat(path)
		check(t, err)
		if info.IsDir() {
			for below, size := range files(t, fs, path) {
				found[below] = size
			}
		} else {
			found[path] = info.Size()
		}
	}
	return found
}

func flip(t *testing.T, fs vfs.FS, path string, offset int64) {
	t.Helper()
	file, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	check(t, err)
	one := make([]byte, 1)
	if _, err := file.ReadAt(one, offset); err != nil && err != io.EOF { //nolint:errorlint // ReadAt returns it bare.
		t.Fatal(err)
	}
	one[0] ^= 0x10
	_, err = file.WriteAt(one, offset)
	check(t, err)
	check(t, file.Close())
}

// rotLargestFile flips a bit in a stopped member's largest shard, some way through it.
func (r *ring) rotLargestFile(member int, through float64) {
	m := r.Members[member]
	var largest string
	sizes := files(r.t, m.FS, m.Dir)
	for path, size := range sizes {
		if size > sizes[largest] {
			largest = path
		}
	}
	flip(r.t, m.FS, largest, int64(through*float64(sizes[largest])))
}

// awaitScrub waits until a member has made a whole pass from now on, and mended what it found.
func (r *ring) awaitScrub(member int) {
	r.t.Helper()
	// The first pass to end may have begun earlier.
	for range 2 {
		since := time.Now().UnixMilli()
		r.Await("a scrub", func(state health.State) bool {
			return state.Whole && state.Members[member].Report.Scrub.Finished > since
		})
	}
}

func TestRotFoundByAReadIsServedAroundAndMended(t *testing.T) {
	r := start(t, ed425)
	r.put(0, "large", 4<<20)
	r.AwaitWhole()
	// Two members are more than the code survives, but they rot in different stripes.
	for member, through := range map[int]float64{0: 0.25, 1: 0.75} {
		r.Members[member].Stop()
		r.rotLargestFile(member, through)
		r.Members[member].Start()
	}
	r.AwaitWhole()
	r.verify(0)
	// A read that had the old shard open may report it once more after it has been mended.
	state := r.Await("both shards to be mended", func(state health.State) bool {
		return state.Whole && state.Members[0].Report.Scrub.Findings > 0 && state.Members[1].Report.Scrub.Findings > 0
	})
	if restored := state.Ring.LastRepair.BytesRestored; restored != 128<<10 {
		t.Errorf("mending one stripe restored %d bytes", restored)
	}
	r.Members[2].Stop()
	r.verify(3)
}

func TestTheScrubFindsRotThatNobodyReads(t *testing.T) {
	r := start(t, ed425)
	r.put(0, "large", 2<<20)
	r.AwaitWhole()
	r.Members[3].Stop()
	r.rotLargestFile(3, 0.5)
	r.Members[3].Start()
	r.Configure(func(s *health.Settings) { s.ScrubInterval = time.Hour })
	r.Await("the rot to be mended", func(state health.State) bool { return state.Whole && state.Members[3].Report.Scrub.Findings > 0 })
	r.Members[0].Stop()
	r.verify(1)
}

func TestTheScrubResumesAfterARestart(t *testing.T) {
	r := start(t, ed312)
	for _, key := range []string{"a", "b", "c", "d"} {
		r.put(0, key, 3<<20)
	}
	r.AwaitWhole()
	r.Configure(func(s *health.Settings) { s.ScrubInterval = time.Hour })
	begun := r.Await("a pass to be under way", func(state health.State) bool {
		report := state.Members[2].Report
		return report != nil && report.Scrub.Started > 0 && report.Scrub.Finished == 0
	}).Members[2].Report.Scrub
	// A whole pass takes six seconds, so only one that resumes ever ends.
	r.Await("a pass to end", func(health.State) bool {
		time.Sleep(4 * time.Second)
		if report := r.Reports()[2]; report != nil && report.Scrub.Finished > 0 {
			if report.Scrub.Started != begun.Started {
				t.Errorf("the pass that began at %d reports %+v", begun.Started, report.Scrub)
			}
			return true
		}
		r.Members[2].Stop()
		r.Members[2].Start()
		return false
	})
}

func TestAFlippedBitInAnyFileEndsWhole(t *testing.T) {
	r := start(t, ed425, shortLog, func(o *agenttest.Options) { o.Settings.ScrubInterval = time.Second })
	r.fill(0, "object", 12)
	random := rand.New(rand.NewPCG(1, 2))
	m := r.Members[2]
	kinds := []string{"index/MANIFEST", "index/*.sst", "index/*.log", "index/OPTIONS", "everything else"}
	for _, kind := range kinds {
		r.put(1, kind, 7000)
		r.AwaitWhole()
		m.Stop()
		flipped := 0
		for path, size := range files(t, m.FS, m.Dir) {
			if i := slices.IndexFunc(kinds, func(kind string) bool { return isOfKind(path, kind) }); kinds[i] == kind && size > 0 {
				flip(t, m.FS, path, random.Int64N(size))
				flipped++
			}
		}
		if flipped == 0 {
			t.Errorf("no file is of the kind %q", kind)
		}
		m.Start()
		r.verify(2)
		r.awaitScrub(2)
		r.awaitExact(ed425)
	}
	r.Members[0].Stop()
	r.verify(2)
}

func isOfKind(path, kind string) bool {
	prefix, suffix, _ := strings.Cut(kind, "*")
	return strings.Contains(path, prefix) && strings.HasSuffix(path, suffix) || kind == "everything else"
}

func TestALostIndexIsTakenAfreshWithNoRebuild(t *testing.T) {
	r := start(t, ed425, shortLog)
	r.fill(0, "object", 12)
	before := r.AwaitWhole().Members[1].Report.Volume
	m := r.Members[1]
	m.Stop()
	check(t, m.FS.RemoveAll(m.FS.PathJoin(m.Dir, "index")))
	m.Start()
	state := r.awaitExact(ed425)
	if state.Members[1].Report.Volume == before || state.Ring.LastRepair != nil {
		t.Errorf("the member votes as %s (before: %s), after the repair %+v", state.Members[1].Report.Volume, before, state.Ring.LastRepair)
	}
	r.Members[0].Stop()
	r.verify(1)
}
