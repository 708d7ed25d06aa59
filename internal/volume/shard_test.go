package volume

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

func TestSizesAroundEveryBoundary(t *testing.T) {
	o := testOptions(nil)
	o.Dir = t.TempDir()
	v := openWith(t, o)
	want := map[object.BlobID][]byte{}
	var total int64
	for _, shape := range []Shape{{1, 4092}, {2, 4096}, {3, 1000}, {2, 64 << 10}, {1, 1 << 20}} {
		stripe := shape.Alpha * shape.SymbolSize
		packed := smallLimit - (smallLimit/(stripe+shape.Alpha*ReadOverhead)+1)*shape.Alpha*ReadOverhead
		var writers []*Writer
		for _, boundary := range []int{0, stripe, 2 * stripe, packed, 64 * 4092, smallLimit, chunkSize, writebackStep} {
			for step := -1; step <= 1; step++ {
				data := content(len(want), max(0, boundary/shape.Alpha+step)*shape.Alpha)
				w, err := write(v, blob(len(want)), shape, data)
				check(t, err)
				want[blob(len(want))], writers, total = data, append(writers, w), total+int64(len(data))
			}
		}
		check(t, v.Commit(writers...))
	}
	for _, stage := range []string{"written", "reopened", "rebuilt"} {
		for id, data := range want {
			check(t, holds(v, id, data))
		}
		if got := v.Usage().ShardBytes; got != total {
			t.Fatalf("%s: %d shard bytes, want %d", stage, got, total)
		}
		check(t, v.Close())
		if stage == "reopened" {
			check(t, vfs.Default.RemoveAll(o.Dir+"/"+catalogDir))
		}
		v = openWith(t, o)
	}
}

func TestOpenShardOutlivesItsFile(t *testing.T) {
	for _, size := range []int{100, largeSize} {
		fs := vfs.NewMem()
		v := open(t, fs)
		check(t, put(v, blob(1), content(1, size)))
		s, err := v.OpenShard(blob(1))
		check(t, err)
		check(t, put(v, blob(1), content(2, size)))
		check(t, holds(v, blob(1), content(2, size)))
		check(t, v.Delete(blob(1), blob(1), blob(2)))
		check(t, v.Compact(t.Context()))
		if has, err := v.Has(blob(1)); has || err != nil || shardFileBytes(t, fs) != 0 {
			t.Fatalf("after the delete: has %v, %v, and %d bytes in files", has, err, shardFileBytes(t, fs))
		}
		check(t, v.Close())
		if got, err := readAll(s); err != nil || !bytes.Equal(got, content(1, size)) {
			t.Fatalf("the open shard changed: %v", err)
		}
		s.Close()
		s.Close()
		if _, err := readAll(s); !errors.Is(err, ErrClosed) {
			t.Fatalf("a closed shard gave %v", err)
		}
	}
}

func TestListPagesInOrder(t *testing.T) {
	v := open(t, vfs.NewMem())
	want := []object.BlobID{{Session: 1, Sequence: 2}, {Session: 1, Sequence: 256}, {Session: 1, Sequence: 1<<64 - 1}, {Session: 2}, {Session: 1<<64 - 1}}
	for i, id := range slices.Backward(want) {
		check(t, put(v, id, content(i, i%2*largeSize)))
	}
	var got []object.BlobID
	for after := (object.BlobID{}); ; after = got[len(got)-1] {
		page, err := v.List(after, 2)
		check(t, err)
		if got = append(got, page...); len(page) < 2 {
			break
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestMisuseIsRefusedAndLeavesNothing(t *testing.T) {
	fs := vfs.NewMem()
	v := open(t, fs)
	full, short := make([]byte, 4096), make([]byte, 10)
	for name, stripes := range map[string][][][]byte{
		"too few symbols":     {{full}},
		"unequal symbols":     {{full, short}},
		"oversized symbols":   {{make([]byte, 4097), make([]byte, 4097)}},
		"a stripe after last": {{short, short}, {full, full}},
	} {
		w, err := write(v, blob(1), testShape, content(1, 2*smallLimit))
		check(t, err)
		for _, stripe := range stripes {
			err = w.Append(stripe)
		}
		if err == nil || v.Commit(w) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	if _, err := v.Create(blob(1), Shape{}); err == nil {
		t.Error("an empty shape was accepted")
	}
	if _, err := v.OpenShard(blob(1)); !errors.Is(err, ErrMissing) || shardFileBytes(t, fs) != 0 || v.space.held.Load() != 0 {
		t.Fatalf("got %v, with %d bytes in files", err, shardFileBytes(t, fs))
	}
	check(t, v.Close())
	if _, err := v.Has(blob(1)); !errors.Is(err, ErrClosed) {
		t.Fatalf("a closed volume gave %v", err)
	}
}
