package agent_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// record is an empty object with metadata that does not compress.
func record(key string, metadataBytes int) object.Put {
	tags := []object.Tag{{Key: "noise", Value: fmt.Sprintf("%x", content(key, metadataBytes/2))}}
	return object.Put{Name: named(key), Metadata: object.Metadata{Tags: tags}}
}

func (r *ring) tryPutRecord(key string, metadataBytes int) error {
	err := r.tryPut(0, record(key, metadataBytes), nil)
	if err == nil {
		r.stored[key] = nil
	}
	return err
}

func (r *ring) putRecords(prefix string, count, metadataBytes int) {
	r.t.Helper()
	for i := range count {
		r.retry("putting a record", func() error { return r.tryPutRecord(fmt.Sprint(prefix, i), metadataBytes) })
	}
}

// outrunLog writes on without member 2, for long enough that a short log is cut several times.
func (r *ring) outrunLog() {
	r.t.Helper()
	r.Await("the others to miss member 2", func(state health.State) bool {
		return !slices.ContainsFunc(state.Members[:2], func(m health.MemberState) bool { return m.Report == nil || slices.Contains(m.Report.Hears, 2) })
	})
	for range 30 {
		for range 4 {
			r.remove(0, "nothing")
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func (r *ring) removeAll(prefix string) {
	r.t.Helper()
	for key := range r.stored {
		if strings.HasPrefix(key, prefix) {
			r.remove(0, key)
		}
	}
}

// expectOneSnapshot reads the log from an offset. Each new leader may need to send its own.
func (r *ring) expectOneSnapshot(since int) {
	r.t.Helper()
	log := r.Log()[since:]
	installed := strings.Count(log, `"installed a snapshot" member=2`)
	if installed < 1 || installed > 1+strings.Count(log, "leading the index") {
		r.t.Errorf("the member installed %d snapshots", installed)
	}
}

func TestANewVolumeOnASlowLinkCatchesUpUnderDeletes(t *testing.T) {
	const objects, clients, logEntries = 4000, 12, 512
	r := start(t, ed312, func(o *agenttest.Options) { o.SnapshotEntries = logEntries })
	r.fill(0, "object", 6)
	var work sync.WaitGroup
	for client := range clients {
		work.Go(func() {
			for i := client; i < objects; i += clients {
				r.retry("putting a record", func() error { return r.tryPut(client%2, record(fmt.Sprint(i), 8<<10), nil) })
			}
		})
	}
	work.Wait()
	r.Members[2].Wipe()
	r.Members[2].Throttle(1_500_000)

	var deletes atomic.Int64
	var done atomic.Bool
	defer work.Wait()
	defer done.Store(true)
	for client := range clients {
		work.Go(func() {
			// The pause keeps the writes within what the link can carry.
			for ; !done.Load(); time.Sleep(10 * time.Millisecond) {
				if _, err := r.Members[client%2].Client.Delete(t.Context(), bucket, []object.Deletion{{Key: "nothing"}}); err == nil {
					deletes.Add(1)
				}
			}
		})
	}
	before, began := len(r.Log()), time.Now()
	r.Members[2].Start()
	state := r.awaitExact(ed312)
	t.Logf("whole after %s, beside %d deletes", time.Since(began), deletes.Load())
	if held := state.Members[2].Report.Ring.Objects; held != int64(objects+len(r.stored)) || deletes.Load() < 2*logEntries {
		t.Errorf("the member has %d objects, and %d deletes went through meanwhile", held, deletes.Load())
	}
	r.expectOneSnapshot(before)
	r.verify(2)
}

// smallDisk is a file system in memory that runs out of space.
type smallDisk struct {
	vfs.FS
	memory *vfs.MemFS
	size   atomic.Int64
}

func newSmallDisk(size int64) *smallDisk {
	d := &smallDisk{memory: vfs.NewMem()}
	d.size.Store(size)
	d.FS = errorfs.Wrap(d.memory, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if (op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt) && d.available() == 0 {
			return syscall.ENOSPC
		}
		return nil
	}))
	return d
}

func (d *smallDisk) used(path string) (total int64) {
	info, err := d.memory.Stat(path)
	if err != nil {
		return 0
	}
	if !info.IsDir() {
		return info.Size()
	}
	names, _ := d.memory.List(path)
	for _, name := range names {
		total += d.used(d.PathJoin(path, name))
	}
	return total
}

func (d *smallDisk) available() int64 { return max(0, d.size.Load()-d.used("/volume")) }

func (d *smallDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: uint64(d.size.Load()), AvailBytes: uint64(d.available())}, nil
}

func startOnDisks(t *testing.T, size int64) (*ring, []*smallDisk) {
	disks := []*smallDisk{newSmallDisk(size), newSmallDisk(size), newSmallDisk(size)}
	return start(t, ed312, shortLog, func(o *agenttest.Options) { o.FS = func(ordinal int) vfs.FS { return disks[ordinal] } }), disks
}

// stopFull stops member 2, and leaves it less room than its index will need, as the first release could.
func (r *ring) stopFull(disk *smallDisk) (volume string) {
	volume = r.AwaitWhole().Members[2].Report.Volume
	r.Members[2].Stop()
	// A start turns the write-ahead logs into tables, and the member then measures what it really has.
	r.Members[2].Start()
	r.AwaitWhole()
	r.Members[2].Stop()
	disk.size.Store(disk.used("/volume") + 14<<20)
	return volume
}

func (r *ring) awaitRoomFor(size int) {
	r.t.Helper()
	data := content("at last", size)
	r.Await("a put to fit", func(health.State) bool { return r.tryPut(0, object.Put{Name: named("at last")}, data) == nil })
	r.stored["at last"] = data
}

func TestDeletesMakeRoomForASnapshot(t *testing.T) {
	r, disks := startOnDisks(t, 1<<30)
	r.put(0, "kept", 100_000)
	for i := range 6 {
		r.put(0, fmt.Sprint("large", i), 16<<20)
	}
	volume := r.stopFull(disks[2])
	r.putRecords("record", 64, 256<<10)
	r.outrunLog()
	r.Members[2].Start()
	r.Await("the member to say what it lacks", func(state health.State) bool {
		report := state.Members[2].Report
		return report != nil && strings.Contains(report.Problem, "no room for a snapshot")
	})
	r.removeAll("large")
	if report := r.awaitExact(ed312).Members[2].Report; report.Volume != volume || report.Problem != "" {
		t.Errorf("volume %s came back as %+v", volume, report)
	}
	r.verify(2)
	r.removeAll("record")
	r.awaitRoomFor(8 << 20)
}

func TestAFullVolumeGivesUpItsIndexForTheLeaders(t *testing.T) {
	r, disks := startOnDisks(t, 1<<30)
	r.fill(0, "object", 6)
	r.put(0, "large", 32<<20)
	r.putRecords("record", 64, 256<<10)
	volume := r.stopFull(disks[2])
	r.outrunLog()
	r.Members[2].Start()
	if state := r.awaitExact(ed312); state.Members[2].Report.Volume == volume || state.Ring.LastRepair != nil {
		t.Errorf("the volume forgot its votes under the same UUID, or lost shards: %+v", state.Ring)
	}
	r.verify(2)
	r.removeAll("")
	r.awaitRoomFor(4 << 20)
}

func TestAnIndexThatFillsTheRingLeavesRoomForASnapshotAndForDeletes(t *testing.T) {
	const size, metadataBytes = 112 << 20, 256 << 10
	r, disks := startOnDisks(t, size)
	for full := false; !full; time.Sleep(10 * time.Millisecond) {
		r.retry("putting a record", func() error {
			err := r.tryPutRecord(fmt.Sprint(len(r.stored)), metadataBytes)
			if full = errors.Is(err, object.ErrVolumeFull); full {
				return nil
			}
			return err
		})
	}
	r.Await("room for a snapshot and its compactions", func(health.State) bool {
		return disks[0].available() > 2*int64(len(r.stored))*metadataBytes
	})
	r.removeAll("")
	r.awaitRoomFor(80 << 20)
	if log := r.Log(); strings.Contains(log, "the agent exited") {
		t.Error("a member ran out of space")
	}
}
