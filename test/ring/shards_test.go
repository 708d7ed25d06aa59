package ring

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/ringtest"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/volume"
)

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

// putLarge stores objects whose shards are large, and returns the files in which a member keeps them.
func putLarge(t *testing.T, ring *ringtest.Ring, member int, objects ringtest.Objects) (files []string) {
	t.Helper()
	pattern := filepath.Join(ring.Dir.Volume(member), "large", "*", "*")
	before, err := filepath.Glob(pattern)
	must(t, err)
	ring.Put(0, bucket, objects)
	ring.WaitReady()
	// A put that was retried leaves a second file for a while.
	ringtest.Eventually(t, func() error {
		files, err = filepath.Glob(pattern)
		must(t, err)
		if files = slices.DeleteFunc(files, func(path string) bool { return slices.Contains(before, path) }); len(files) != len(objects) {
			return fmt.Errorf("member %d keeps %d objects in the files %v", member, len(objects), files)
		}
		return nil
	})
	return files
}

// flipBit damages the middle of a file in place.
func flipBit(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	middle := make([]byte, 1)
	if _, err := file.ReadAt(middle, info.Size()/2); err != nil {
		return err
	}
	middle[0] ^= 0x10
	_, err = file.WriteAt(middle, info.Size()/2)
	return err
}
