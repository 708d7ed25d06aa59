package ring

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/ringtest"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/volume"
)

const (
	bucket = "test"
	kib    = 1 << 10
	mib    = 1 << 20
)

func paperRing() v1alpha1.RingStoreSpec { return ringtest.Spec(4, 2, 5, v1alpha1.CodeED) }

func smallRing() v1alpha1.RingStoreSpec { return ringtest.Spec(3, 1, 2, v1alpha1.CodeED) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startHolding returns a ring on which every member has its shards of the objects.
func startHolding(t testing.TB, spec v1alpha1.RingStoreSpec, objects ringtest.Objects) *ringtest.Ring {
	t.Helper()
	ring := ringtest.Start(t, spec)
	fill(ring, objects)
	return ring
}

func fill(ring *ringtest.Ring, objects ringtest.Objects) {
	ring.CreateBucket(0, bucket)
	ring.Put(0, bucket, objects)
	ring.WaitReady()
}

// shardBytes is what each member should keep of the objects.
func shardBytes(spec v1alpha1.RingStoreSpec, objects ringtest.Objects) (sum int64) {
	layout := codec.NewLayout(status.Geometry(spec))
	for _, data := range objects {
		sum += layout.ShardSize(int64(len(data)))
	}
	return sum
}

// shardDigests reads every shard on the volume of a member that is stopped.
func shardDigests(t *testing.T, ring *ringtest.Ring, member int) map[object.BlobID]string {
	t.Helper()
	disk, err := volume.Open(volume.Options{
		Dir: ring.Dir.Volume(member), Ring: ring.Supervisor().ID(), Ordinal: member, Logger: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	ids, err := disk.List(object.BlobID{}, 10_000)
	must(t, err)
	digests := map[object.BlobID]string{}
	for _, id := range ids {
		shard, err := disk.OpenShard(id)
		must(t, err)
		digests[id] = digestOf(t, shard)
		shard.Close()
	}
	must(t, disk.Close())
	return digests
}

func digestOf(t *testing.T, shard *volume.Shard) string {
	t.Helper()
	shape, digest := shard.Shape(), sha256.New()
	buffer := make([]byte, shape.SymbolSize+volume.ReadOverhead)
	for i, read := 0, int64(0); read < shard.Size(); i++ {
		symbol, err := shard.ReadSymbol(int64(i/shape.Alpha), i%shape.Alpha, buffer)
		must(t, err)
		digest.Write(symbol)
		read += int64(len(symbol))
	}
	return fmt.Sprintf("%x", digest.Sum(nil))
}

func diskBytes(ring *ringtest.Ring, member int) int64 { return folderBytes(ring.Dir.Volume(member)) }

// folderBytes is the size of a folder's files. One that goes while it is counted is left out.
func folderBytes(folder string) (sum int64) {
	_ = filepath.WalkDir(folder, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil
		}
		if info, err := entry.Info(); err == nil {
			sum += info.Size()
		}
		return nil
	})
	return sum
}
