package volume

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

func TestInOrderPagesAsTheShardsWereWritten(t *testing.T) {
	v := open(t, vfs.NewMem())
	var want, got []object.BlobID
	var writers []*Writer
	for _, n := range rand.Perm(2*scanPage + 5) {
		w, err := write(v, blob(n), testShape, content(n, 2))
		check(t, err)
		want, writers = append(want, blob(n)), append(writers, w)
	}
	check(t, v.Commit(writers...))
	// One that is written again lies last, here in a file of its own.
	check(t, put(v, want[0], content(0, largeSize)))
	want = append(want[1:], want[0])
	for after := uint64(0); ; {
		page, err := v.InOrder(t.Context(), after, 1000)
		check(t, err)
		for _, shard := range page {
			got, after = append(got, shard.ID), shard.Serial
		}
		if len(page) < 1000 {
			break
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("%d shards came in another order than the %d that were written", len(got), len(want))
	}
}

func TestAMarkLastsAsLongAsItsCatalog(t *testing.T) {
	fs := vfs.NewCrashableMem()
	v := open(t, fs)
	check(t, v.SetMark(v.Generation(), []byte("kept"), true))
	check(t, v.SetMark(v.Generation()-1, []byte("of another catalog"), true))
	after := open(t, fs.CrashClone(vfs.CrashCloneCfg{}))
	if mark, err := after.Mark(); err != nil || string(mark) != "kept" {
		t.Errorf("after a power cut, the mark is %q: %v", mark, err)
	}
	after.store.catalog.condemn(errCatalog)
	check(t, after.Compact(t.Context()))
	if mark, err := after.Mark(); err != nil || mark != nil {
		t.Errorf("after a rebuild, the mark is %q: %v", mark, err)
	}
}
