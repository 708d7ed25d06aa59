package volume

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestAPrimedPackSurvivesAPowerCutAndIsNotCompacted(t *testing.T) {
	const shards, size = 200, 6000
	fs := vfs.NewCrashableMem()
	v := open(t, fs)
	name := v.disk.path(packName(1))
	grew, length := 0, int64(0)
	for n := range shards {
		check(t, put(v, blob(n), content(n, size)))
		info, err := fs.Stat(name)
		check(t, err)
		if n >= shards/2 && info.Size() != length {
			grew++
		}
		length = info.Size()
	}
	if grew > shards/8 {
		t.Errorf("%d of the last %d commits made the pack longer", grew, shards/2)
	}
	after := open(t, fs.CrashClone(vfs.CrashCloneCfg{}))
	check(t, after.Compact(t.Context()))
	if _, err := after.disk.fs.Stat(name); err != nil {
		t.Errorf("the pack was compacted: %v", err)
	}
	for n := range shards {
		check(t, holds(after, blob(n), content(n, size)))
	}
	if stored := after.Usage().ShardBytes; stored != shards*size {
		t.Errorf("the volume counts %d bytes", stored)
	}
}
