//go:build e2e

package e2e

import (
	"crypto/sha256"
	"strconv"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

func persistentVolume(t *testing.T, name string) *corev1.PersistentVolume {
	t.Helper()
	var pv corev1.PersistentVolume
	must(t, kube.Get(t.Context(), client.ObjectKey{Name: name}, &pv))
	return &pv
}

// locate returns the node and the folder of a member's volume.
func (r *ring) locate(t *testing.T, member int) (node, folder string) {
	t.Helper()
	return r.pod(t, member).Spec.NodeName, persistentVolume(t, r.claim(t, member).Spec.VolumeName).Spec.HostPath.Path
}

// largeShardBytes is the size of the files that hold a member's shards of large objects.
func (r *ring) largeShardBytes(t *testing.T, member int) (total int64) {
	t.Helper()
	node, folder := r.locate(t, member)
	sizes := run(t, "docker", "exec", node, "find", folder+"/large", "-ignore_readdir_race", "-type", "f", "-printf", `%s\n`)
	for size := range strings.FieldsSeq(sizes) {
		bytes, err := strconv.ParseInt(size, 10, 64)
		must(t, err)
		total += bytes
	}
	return total
}

// shards copies a member's volume off its node, and returns a digest of each shard's symbols.
func (r *ring) shards(t *testing.T, member int) map[object.BlobID][sha256.Size]byte {
	t.Helper()
	node, folder := r.locate(t, member)
	dir := t.TempDir()
	// The catalog and the index change under a running agent. The shards' files describe themselves.
	run(t, "bash", "-o", "pipefail", "-c", `docker exec "$0" tar -C "$1" -c identity identity.copy large packs | tar -C "$2" -x`, node, folder, dir)
	copied, err := volume.Open(volume.Options{Dir: dir, Ring: ringID(t, r.pod(t, member)), Ordinal: member})
	must(t, err)
	defer copied.Close()

	blobs, err := copied.List(object.BlobID{}, 1<<16)
	must(t, err)
	if len(blobs) == 0 {
		t.Fatalf("member %d has no shards", member)
	}
	digests := map[object.BlobID][sha256.Size]byte{}
	for _, blob := range blobs {
		digests[blob] = digestShard(t, copied, blob)
	}
	return digests
}

func ringID(t *testing.T, pod *corev1.Pod) string {
	t.Helper()
	for _, arg := range pod.Spec.InitContainers[0].Args {
		if id, ok := strings.CutPrefix(arg, "--ring-id="); ok {
			return id
		}
	}
	t.Fatalf("the agent of %s has no --ring-id", pod.Name)
	return ""
}

func digestShard(t *testing.T, v *volume.Volume, blob object.BlobID) [sha256.Size]byte {
	t.Helper()
	shard, err := v.OpenShard(blob)
	must(t, err)
	defer shard.Close()
	shape, hash := shard.Shape(), sha256.New()
	buffer := make([]byte, shape.SymbolSize+volume.ReadOverhead)
	for i, left := 0, shard.Size(); left > 0; i++ {
		symbol, err := shard.ReadSymbol(int64(i/shape.Alpha), i%shape.Alpha, buffer)
		must(t, err)
		hash.Write(symbol)
		left -= int64(len(symbol))
	}
	return [sha256.Size]byte(hash.Sum(nil))
}
