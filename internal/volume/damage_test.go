package volume

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

var damageSizes = []int{100, 9000, 0, largeSize, 200, 30_000}

// populated returns a closed volume whose catalog has several tables.
func populated(t *testing.T) *vfs.MemFS {
	fs := vfs.NewCrashableMem()
	for half := range 2 {
		v := open(t, fs)
		for n := 3 * half; n < 3*half+3; n++ {
			check(t, put(v, blob(n), content(n, damageSizes[n])))
		}
		check(t, v.Close())
	}
	return fs
}

// harmed returns the shards that are corrupt or missing, and fails on anything worse.
func harmed(t *testing.T, v *Volume) (blobs []int) {
	t.Helper()
	for n, size := range damageSizes {
		if err := holds(v, blob(n), content(n, size)); errors.Is(err, ErrCorrupt) || errors.Is(err, ErrMissing) {
			blobs = append(blobs, n)
		} else {
			check(t, err)
		}
	}
	return blobs
}

func mend(t *testing.T, v *Volume, blobs []int) {
	t.Helper()
	for _, n := range blobs {
		check(t, put(v, blob(n), content(n, damageSizes[n])))
	}
}

func flip(t *testing.T, fs *vfs.MemFS, path string, bit int) {
	data, err := fs.UnsafeGetFileDataBuffer(path)
	check(t, err)
	data[bit/8] ^= 1 << (bit % 8)
}

// flipPlaces covers both ends of a file closely, where the headers and footers are, and samples the rest.
func flipPlaces(size int) (bits []int) {
	for at := range size {
		if at < 64 && at%2 == 0 || size-at < 64 && at%3 == 0 || at%(size/24+1) == 0 {
			bits = append(bits, 8*at+at/2%8)
		}
	}
	return bits
}

func TestFlippedBitInAnyFile(t *testing.T) {
	sound := populated(t)
	for path, data := range files(t, sound, testDir) {
		holdsShards := strings.Contains(path, packsDir) || strings.Contains(path, largeDir)
		t.Run(strings.TrimPrefix(path, testDir), func(t *testing.T) {
			for _, bit := range flipPlaces(len(data)) {
				fs := clone(sound)
				flip(t, fs, path, bit)
				if holdsShards && bit%3 == 0 {
					check(t, fs.RemoveAll(testDir+"/"+catalogDir))
				}
				v := open(t, fs)
				lost := harmed(t, v)
				if len(lost) > 1 || len(lost) > 0 && !holdsShards {
					t.Fatalf("bit %d cost shards %v", bit, lost)
				}
				mend(t, v, lost)
				if lost := harmed(t, v); lost != nil {
					t.Fatalf("bit %d: shards %v stay harmed", bit, lost)
				}
				check(t, errors.Join(drain(t, v, fs), v.Close()))
			}
		})
	}
}

func TestFlippedBitsInAllFilesAtOnce(t *testing.T) {
	sound := populated(t)
	for seed := range uint64(30) {
		fs, random := clone(sound), rand.New(rand.NewPCG(seed, 0))
		for path, data := range files(t, fs, testDir) {
			if len(data) > 0 {
				flip(t, fs, path, random.IntN(8*len(data)))
			}
		}
		v := open(t, fs)
		mend(t, v, harmed(t, v))
		check(t, v.Close())
		// The corrupt copies are still in their packs, and must not win the rescan.
		check(t, fs.RemoveAll(testDir+"/"+catalogDir))
		v = open(t, fs)
		if lost := harmed(t, v); len(lost) > 2 {
			t.Fatalf("seed %d: shards %v are harmed", seed, lost)
		} else {
			mend(t, v, lost) // A damaged header shows only now.
		}
		check(t, errors.Join(drain(t, v, fs), v.Close()))
	}
}

func where(t *testing.T, v *Volume, n int) (record, string) {
	r, _, err := v.store.catalog.find(v.store.catalog.db, blob(n))
	check(t, err)
	if r.large() {
		return r, v.disk.path(largeName(r.serial))
	}
	return r, v.disk.path(packName(r.pack))
}

func TestMendedCopyWinsEveryRescan(t *testing.T) {
	for _, size := range []int{100, largeSize} {
		fs := vfs.NewCrashableMem()
		v := open(t, fs)
		check(t, put(v, blob(1), content(1, size)))
		r, path := where(t, v, 1)
		flip(t, fs, path, 8*int(r.offset+headerSize))
		check(t, v.disk.syncPath(path))
		if _, err := get(v, blob(1)); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("got %v", err)
		}
		check(t, put(v, blob(1), content(1, size)))
		after := crash(fs, 0, 0)
		check(t, after.RemoveAll(testDir+"/"+catalogDir))
		check(t, holds(open(t, after), blob(1), content(1, size)))
	}
}

func TestMisplacedAndTruncatedSymbols(t *testing.T) {
	fs := vfs.NewMem()
	v := open(t, fs)
	var stored [3][]byte
	for n := range stored {
		check(t, put(v, blob(n), content(1, largeSize)))
		_, path := where(t, v, n)
		stored[n] = files(t, fs, testDir)[path]
	}
	const symbol = 4096 + ReadOverhead
	copy(stored[0][headerSize:], stored[1][headerSize:])
	copy(stored[1][headerSize:headerSize+symbol], stored[1][headerSize+symbol:])
	r, _ := where(t, v, 2)
	check(t, v.disk.writeFile(largeName(r.serial), stored[2][:len(stored[2])-1]))
	for n := range stored {
		if _, err := get(v, blob(n)); !errors.Is(err, ErrCorrupt) || errors.Is(err, io.EOF) {
			t.Errorf("shard %d gave %v", n, err)
		}
	}
}

func TestStoredPackIsNotMistakenForRecords(t *testing.T) {
	fs := vfs.NewMem()
	v := open(t, fs)
	check(t, put(v, blob(1), content(1, 100)))
	_, path := where(t, v, 1)
	pack := append([]byte(nil), files(t, fs, testDir)[path]...)
	check(t, errors.Join(v.Delete(blob(1)), v.Compact(t.Context())))
	w, err := write(v, blob(2), Shape{1, 4096}, pack)
	check(t, errors.Join(err, v.Commit(w)))
	_, path = where(t, v, 2)
	flip(t, fs, path, 0)
	check(t, errors.Join(v.Close(), fs.RemoveAll(testDir+"/"+catalogDir)))
	if has, err := open(t, fs).Has(blob(1)); has || err != nil {
		t.Fatalf("got %v, %v", has, err)
	}
}

func TestCatalogIsRebuiltWhileOpen(t *testing.T) {
	fs := populated(t)
	v := open(t, fs)
	before := v.store
	for path, data := range files(t, fs, testDir+"/"+catalogDir) {
		if strings.HasSuffix(path, ".sst") {
			clear(data)
		}
	}
	before.catalog.backgroundError(errors.New("checksum mismatch"))
	restarted := open(t, clone(fs))
	check(t, v.Compact(t.Context()))
	if lost := append(harmed(t, v), harmed(t, restarted)...); v.store == before || lost != nil {
		t.Fatalf("rebuilt: %v; harmed: %v", v.store != before, lost)
	}
}

func TestLostPackCostsOnlyItsShards(t *testing.T) {
	fs := populated(t)
	check(t, fs.Remove(testDir+"/"+packName(1)))
	v := open(t, fs)
	if has, _ := v.Has(blob(0)); has || fmt.Sprint(harmed(t, v)) != "[0 1 2]" {
		t.Fatalf("has: %v; harmed: %v", has, harmed(t, v))
	}
}

func TestUnreadableSector(t *testing.T) {
	mem := vfs.NewMem()
	var bad atomic.Bool
	fs := errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if bad.Load() && op.Kind == errorfs.OpFileReadAt && strings.HasSuffix(op.Path, packName(1)) && op.Offset < sectorSize {
			return syscall.EIO
		}
		return nil
	}))
	v := open(t, fs)
	for n, size := range []int{5000, 100, 100_000} {
		check(t, put(v, blob(n), content(n, size)))
	}
	bad.Store(true)
	check(t, errors.Join(v.Delete(blob(2)), v.Compact(t.Context()), holds(v, blob(1), content(1, 100))))
	if _, err := get(v, blob(0)); !errors.Is(err, ErrCorrupt) {
		t.Fatalf("got %v", err)
	}
	bad.Store(false)
	check(t, holds(v, blob(0), content(0, 5000))) // Compaction has kept what it could not read.
	bad.Store(true)
	check(t, errors.Join(v.Close(), mem.RemoveAll(testDir+"/"+catalogDir)))
	v = open(t, fs)
	check(t, errors.Join(holds(v, blob(1), content(1, 100)), drain(t, v, mem)))
}
