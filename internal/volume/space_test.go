package volume

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// sizedFS reports the room that its files leave on a disk of a given size.
type sizedFS struct {
	*vfs.MemFS
	size uint64
}

func (fs sizedFS) used(path string) (total uint64) {
	info, err := fs.Stat(path)
	if err != nil {
		return 0
	}
	names, _ := fs.List(path)
	for _, name := range names {
		total += fs.used(fs.PathJoin(path, name))
	}
	return total + uint64(info.Size())
}

func (fs sizedFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: fs.size, AvailBytes: fs.size - min(fs.size, fs.used(path))}, nil
}

func TestFillsUpAndEmptiesAgain(t *testing.T) {
	for name, c := range map[string]struct {
		capacity, room int64
		shard          int
	}{
		"small shards stop at the reserve":  {0, 40 << 20, 100_000},
		"large shards stop at the reserve":  {0, 40 << 20, 1 << 20},
		"small shards stop at the capacity": {1 << 20, 1 << 20, 10_000},
		"large shards stop at the capacity": {8 << 20, 8 << 20, largeSize},
	} {
		t.Run(name, func(t *testing.T) {
			fs := sizedFS{vfs.NewMem(), 64 << 20}
			o := testOptions(fs)
			o.Capacity = c.capacity
			v := openWith(t, o)
			data, count := content(1, c.shard), 0
			var err error
			for ; err == nil && count < 1000; count++ {
				err = put(v, blob(count), data)
			}
			if u := v.Usage(); !errors.Is(err, ErrFull) || u.Capacity != c.room || u.ShardBytes > c.room || u.ShardBytes < c.room*9/10 {
				t.Fatalf("got %v at %+v", err, u)
			}
			mended, err := writeWith(v.Replace, blob(1), testShape, data)
			check(t, err)
			check(t, v.Commit(mended))
			if stranger, err := writeWith(v.Replace, blob(count), testShape, data); err == nil && !errors.Is(v.Commit(stranger), ErrFull) {
				t.Fatal("a full volume took a shard that replaces none")
			}
			for n := 0; n < count; n += 3 {
				check(t, v.Delete(blob(n)))
			}
			check(t, errors.Join(v.Compact(t.Context()), put(v, blob(0), data), holds(v, blob(1), data), drain(t, v, fs.MemFS)))
			if u := v.Usage(); u.Full || u.Free < c.room*99/100 {
				t.Fatalf("when empty: %+v", u)
			}
		})
	}
}

func TestWritersCountAgainstTheCapacity(t *testing.T) {
	o := testOptions(vfs.NewMem())
	o.Capacity = 10_000
	v := openWith(t, o)
	first, err := write(v, blob(1), testShape, content(1, 6000))
	check(t, err)
	if err := put(v, blob(2), content(2, 6000)); !errors.Is(err, ErrFull) {
		t.Fatalf("got %v", err)
	}
	first.Abort()
	check(t, put(v, blob(2), content(2, 10_000)))
	if _, err := v.Create(blob(3), testShape); !errors.Is(err, ErrFull) || !v.Usage().Full {
		t.Fatalf("got %v at %+v", err, v.Usage())
	}
}

func TestTheIndexsReserveYieldsOnlyToShardsThatAreOwed(t *testing.T) {
	v := openWith(t, testOptions(sizedFS{vfs.NewMem(), 64 << 20}))
	v.ReserveForIndex(30 << 20)
	data, count := content(1, 1<<20), 0
	for put(v, blob(count), data) == nil {
		count++
	}
	if u := v.Usage(); count != 9 || u.Capacity != 40<<20 {
		t.Fatalf("%d MiB of new shards fit, at %+v", count, u)
	}
	check(t, v.AdmitRecord())
	for ; ; count++ {
		owed, err := writeWith(v.Replace, blob(count), testShape, data)
		if err != nil || v.Commit(owed) != nil {
			break
		}
	}
	if err := v.AdmitRecord(); count != 39 || !errors.Is(err, ErrFull) {
		t.Fatalf("%d MiB of shards fit, and a record then gets %v", count, err)
	}
}
