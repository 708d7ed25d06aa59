package safety

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

func TestVolumesOutOfPlace(t *testing.T) {
	runRaces(t, map[string]race{
		"a member returns after a long absence":   longAbsence,
		"a member returns after it was replaced":  replacedReturns,
		"a second process finds the volume taken": secondProcess,
		"two members' volumes are swapped":        swappedOrdinals,
		"a volume is of another ring":             otherRing,
		"a volume is restored from a snapshot":    oneRestored,
		"most volumes are restored":               mostRestored(0),
		"most are restored, and use a term again": mostRestored(1),
		"a volume has a newer format":             newerVolume,
		"an index has a newer format":             newerIndex,
		"an index has a newer format of Pebble's": newerPebble,
	})
}

func (r *ring) fill() {
	for _, key := range []string{"kept", "deleted", "overwritten"} {
		r.put(0, key, small)
		r.put(0, key+", large", large)
	}
}

// moveOn changes what fill has stored.
func (r *ring) moveOn(via int) {
	r.delete(via, "deleted")
	r.delete(via, "deleted, large")
	r.put(via, "overwritten", large)
	r.put(via, "overwritten, large", small)
	r.put(via, "new", small)
}

// awaitPhase waits until a member is sidelined, says why, and serves nothing.
func (r *ring) awaitPhase(member int, phase health.Phase, reason string) {
	r.t.Helper()
	r.must("wait for the member to say "+reason, func() error {
		if report := r.report(member); report.Phase != phase || !strings.Contains(report.Problem, reason) {
			return fmt.Errorf("%w: it is %s: %s", errNotYet, report.Phase, report.Problem)
		}
		return nil
	})
	if _, err := r.get(member, "kept"); !errors.Is(err, object.ErrUnavailable) {
		r.t.Fatalf("a read through member %d gave %v", member, err)
	}
}

func readFile(fs vfs.FS, name string) string {
	file := must(fs.Open(name))
	defer file.Close()
	return string(must(io.ReadAll(file)))
}

// checksums describes every file under a folder.
func checksums(fs vfs.FS, dir string) (lines []string) {
	for _, name := range slices.Sorted(slices.Values(must(fs.List(dir)))) {
		if name = path.Join(dir, name); must(fs.Stat(name)).IsDir() {
			lines = append(lines, checksums(fs, name)...)
		} else {
			lines = append(lines, fmt.Sprint(name, " ", crc32.ChecksumIEEE([]byte(readFile(fs, name)))))
		}
	}
	return lines
}

// expectRefusal starts a member on a volume that it must refuse and leave as it is.
func (r *ring) expectRefusal(member int, fs *vfs.MemFS, reason string) {
	r.t.Helper()
	before := checksums(fs, volumeDir)
	r.insert(member, fs)
	r.start(member)
	r.awaitPhase(member, health.PhaseRefused, reason)
	r.Members[member].Stop()
	if after := checksums(fs, volumeDir); !slices.Equal(before, after) {
		r.t.Fatalf("the refused volume had\n%q\nand now has\n%q", before, after)
	}
}

// takeOut stops a member, and returns its disk.
func (r *ring) takeOut(member int) *vfs.MemFS {
	r.Members[member].Stop()
	return r.disks[member].MemFS
}

func (r *ring) putBack(member int, fs *vfs.MemFS) {
	r.Members[member].Stop()
	r.insert(member, fs)
	r.start(member)
}

// The log has moved past the member, and every read that it answers meanwhile must be current.
func longAbsence(t *testing.T, r *ring) {
	r.fill()
	r.Members[0].Stop()
	r.moveOn(1)
	r.lengthenLog(1, 100)
	r.collect(1, 2)
	r.start(0)
	if err := r.checkReads(); err != nil {
		t.Fatal(err)
	}
	r.verifyUnharmed()
}

func replacedReturns(t *testing.T, r *ring) {
	r.fill()
	old := r.takeOut(0)
	r.putBack(0, vfs.NewCrashableMem())
	r.moveOn(1)
	r.verify()

	replacement := r.takeOut(0)
	shards := checksums(old, volumeDir+"/large")
	r.putBack(0, old)
	r.awaitPhase(0, health.PhaseRetired, "has replaced volume")
	r.put(1, "meanwhile", small)
	r.putBack(0, replacement)
	r.verify()
	if !slices.Equal(shards, checksums(old, volumeDir+"/large")) {
		t.Error("the retired volume's shards have changed")
	}
}

func secondProcess(t *testing.T, r *ring) {
	r.fill()
	second := &ring{Ring: r.Twin(t), t: t}
	second.Members[0].FS = r.disks[0]
	second.start(0)
	second.awaitPhase(0, health.PhaseRefused, "locked by another process")
	r.moveOn(0)
	r.verifyUnharmed()
}

// The lock between real processes is the operating system's, which a file system in memory only mimics.
func TestTheLockHoldsOnARealDisk(t *testing.T) {
	t.Parallel()
	r := form(t, agenttest.Options{})
	dir := t.TempDir()
	first, second := &ring{Ring: r.Twin(t), t: t}, &ring{Ring: r.Twin(t), t: t}
	for _, m := range []*agenttest.Member{first.Members[0], second.Members[0]} {
		m.FS, m.Dir = vfs.Default, dir
	}
	first.start(0)
	first.until("the first to open the volume", func() bool { return first.report(0).Volume != "" })
	volume := first.report(0).Volume
	second.start(0)
	second.awaitPhase(0, health.PhaseRefused, "locked by another process")
	first.Members[0].Stop()
	second.until("the second to take the volume over", func() bool { return second.report(0).Volume == volume })
}

func swappedOrdinals(_ *testing.T, r *ring) {
	r.fill()
	zero, one := r.takeOut(0), r.takeOut(1)
	r.expectRefusal(0, one, "ordinal 1, not 0")
	r.expectRefusal(1, zero, "ordinal 0, not 1")
	r.putBack(0, zero)
	r.putBack(1, one)
	r.verifyUnharmed()
}

func otherRing(t *testing.T, r *ring) {
	r.fill()
	other, own := form(t, agenttest.Options{}), r.takeOut(0)
	r.expectRefusal(0, other.takeOut(0), "another ring, "+other.ID)
	r.moveOn(1)
	r.putBack(0, own)
	r.verifyUnharmed()
}

// The index counts on the member for shards that its volume has never seen.
func oneRestored(t *testing.T, r *ring) {
	r.fill()
	snapshot := r.capture(100)
	r.moveOn(0)
	r.verify()
	r.putBack(0, snapshot.disks[0])
	if err := r.checkReads(); err != nil {
		t.Fatal(err)
	}
	r.verify()
}

// Snapshots of a ring's volumes are never of one instant. If most are older, the ring goes back
// to them, and the member that is ahead must follow rather than keep a history of its own. With
// elections in the forgotten time, the two histories have entries of the same index and term.
func mostRestored(elections int) race {
	return func(_ *testing.T, r *ring) {
		r.put(0, "kept", small)
		r.verify()
		snapshot := r.capture(100)
		for range elections {
			r.stopAll()
			r.start(0, 1, 2)
			r.put(0, "forgotten", small)
		}
		r.put(0, "forgotten", small)
		r.until("member 0 to apply the write", func() bool { return r.report(0).Ring.Objects == 3 })
		r.stopAll()
		r.putBack(1, snapshot.disks[1])
		r.putBack(2, snapshot.disks[2])
		r.ledger.settle("forgotten", nil)
		r.put(1, "instead", small)
		// The member that returns must not win an election by a longer log or a later term.
		r.lengthenLog(1, 20)
		for terms := r.terms(); terms[len(terms)-1] < slices.Max(terms); terms = r.terms() {
			r.stopAll()
			r.start(1, 2)
			r.lengthenLog(1, 20)
		}
		r.start(0)
		r.verify()
	}
}

// stopAll stops the members at one instant, so that no leader hands over.
func (r *ring) stopAll() {
	r.rack.mu.Lock()
	defer r.rack.mu.Unlock()
	r.kill(0, 1, 2)
	for member, d := range r.disks {
		r.plug(member, afterCrash(d.MemFS, 100))
	}
}

// terms lists those in which some member has led, in the order of the log.
func (r *ring) terms() (terms []int) {
	for _, match := range regexp.MustCompile(`"leading the index" .*term=(\d+)`).FindAllStringSubmatch(r.Log(), -1) {
		terms = append(terms, must(strconv.Atoi(match[1])))
	}
	return terms
}

func writeFile(fs vfs.FS, name, text string) {
	file := must(fs.Create(name, vfs.WriteCategoryUnspecified))
	must(file.Write([]byte(text)))
	must(0, errors.Join(file.Sync(), file.Close()))
}

func newerVolume(_ *testing.T, r *ring) {
	fs := r.takeOut(0)
	line := fmt.Sprintf(`{"format":%d,"ring":{"a shape":"of its own"}}`, feature.Latest+1)
	sealed := fmt.Sprintf("%s\n%08x\n", line, crc32.Checksum([]byte(line), crc32.MakeTable(crc32.Castagnoli)))
	writeFile(fs, volumeDir+"/identity", sealed)
	r.expectRefusal(0, fs, fmt.Sprintf("format version %d, newer than this release's %d", feature.Latest+1, feature.Latest))
}

// expectNewerIndex checks that an index is refused, and is not taken for damaged and set aside.
func (r *ring) expectNewerIndex(fs *vfs.MemFS, reason string) {
	identity := readFile(fs, volumeDir+"/identity")
	r.start(0)
	r.must("wait for the member to open its index", func() error { return onlyIf(r.report(0).Phase != "") })
	if r.logged("setting the index aside") || readFile(fs, volumeDir+"/identity") != identity {
		r.t.Fatal("the member gave up its index")
	}
	r.awaitPhase(0, health.PhaseRefused, "the index needs a newer release: "+reason)
}

func newerIndex(_ *testing.T, r *ring) {
	fs := r.takeOut(0)
	db := must(pebble.Open(volumeDir+"/index", &pebble.Options{FS: fs, Logger: quietLogger{pebble.DefaultLogger}}))
	must(0, errors.Join(db.Set([]byte("M"), wire.Encode(&map[int]int{1: 2}), pebble.Sync), db.Close()))
	r.expectNewerIndex(fs, "its format is 2")
}

func newerPebble(_ *testing.T, r *ring) {
	fs := r.takeOut(0)
	writeFile(fs, volumeDir+"/index/marker.format-version.000099.999", "")
	r.expectNewerIndex(fs, "")
}

type quietLogger struct{ pebble.Logger }

func (quietLogger) Infof(string, ...any) {}
