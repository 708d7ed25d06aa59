package agent_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

const bucket = "bucket"

var (
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	ed312  = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}
	ed614  = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.ED}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}
)

// ring remembers what has been acknowledged.
type ring struct {
	*agenttest.Ring
	t      *testing.T
	stored map[string][]byte
}

func start(t *testing.T, geometry codec.Geometry, tweaks ...func(*agenttest.Options)) *ring {
	t.Helper()
	t.Parallel()
	options := agenttest.Options{Settings: health.Settings{Geometry: geometry}}
	for _, tweak := range tweaks {
		tweak(&options)
	}
	r := &ring{agenttest.Start(t, options), t, map[string][]byte{}}
	r.retry("creating the bucket", func() error {
		if err := r.Members[0].Client.CreateBucket(t.Context(), bucket, nil); !errors.Is(err, object.ErrBucketExists) {
			return err
		}
		return nil
	})
	return r
}

// retry does as an SDK does with a 503.
func (r *ring) retry(what string, try func() error) {
	r.t.Helper()
	err := try()
	for deadline := time.Now().Add(agenttest.Patience); errors.Is(err, object.ErrUnavailable) && time.Now().Before(deadline); err = try() {
		time.Sleep(50 * time.Millisecond)
	}
	if err != nil {
		r.t.Fatalf("%s: %v", what, err)
	}
}

func content(seed string, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(seed))).Read(data)
	return data
}

func named(key string) object.Name { return object.Name{Bucket: bucket, Key: key} }

func etagOf(data []byte) string { return fmt.Sprintf("%.8x", sha256.Sum256(data)) }

func sealOf(data []byte) func() (object.Fingerprint, error) {
	return func() (object.Fingerprint, error) { return object.Fingerprint{ETag: etagOf(data)}, nil }
}

func (r *ring) tryPut(via int, put object.Put, data []byte) error {
	_, err := r.Members[via].Client.Put(r.t.Context(), put, bytes.NewReader(data), sealOf(data))
	return err
}

func (r *ring) put(via int, key string, size int) {
	r.t.Helper()
	data := content(fmt.Sprint(key, size), size)
	r.retry("putting "+key, func() error { return r.tryPut(via, object.Put{Name: named(key)}, data) })
	r.stored[key] = data
}

// fill stores objects of mixed sizes, some with a file of their own.
func (r *ring) fill(via int, prefix string, count int) {
	r.t.Helper()
	sizes := []int{1, 0, 5000, 16 << 10, 330_000, 1_500_000}
	for i := range count {
		r.put(via, fmt.Sprint(prefix, i), sizes[i%len(sizes)]+i/len(sizes))
	}
}

func (r *ring) remove(via int, key string) {
	r.t.Helper()
	r.retry("deleting "+key, func() error {
		_, err := r.Members[via].Client.Delete(r.t.Context(), bucket, []object.Deletion{{Key: key}})
		return err
	})
	delete(r.stored, key)
}

func (r *ring) tryGet(via int, get object.Get) ([]byte, error) {
	download, err := r.Members[via].Client.Get(r.t.Context(), get)
	if err != nil {
		return nil, err
	}
	defer download.Close()
	return io.ReadAll(download)
}

func (r *ring) expect(via int, get object.Get, want []byte) {
	r.t.Helper()
	r.retry("getting "+get.Name.Key, func() error {
		got, err := r.tryGet(via, get)
		if err == nil && !bytes.Equal(got, want) {
			return fmt.Errorf("member %d returned %d wrong bytes for range %+v, in place of %d", via, len(got), get.Range, len(want))
		}
		return err
	})
}

func (r *ring) verify(via int) {
	r.t.Helper()
	for key, data := range r.stored {
		r.expect(via, object.Get{Name: named(key)}, data)
	}
}

// shardBytes is what each member should hold of the stored objects.
func (r *ring) shardBytes(geometry codec.Geometry) (total int64) {
	for _, data := range r.stored {
		total += codec.NewLayout(geometry).ShardSize(int64(len(data)))
	}
	return total
}

// awaitExact waits until each member holds its shards and nothing else.
func (r *ring) awaitExact(geometry codec.Geometry) health.State {
	r.t.Helper()
	want := r.shardBytes(geometry)
	return r.Await(fmt.Sprintf("every member to hold %d bytes", want), func(state health.State) bool {
		for _, m := range state.Members {
			if m.Report == nil || m.Report.ShardBytes != want {
				return false
			}
			// A commit needs only a majority, so a member can hold a shard and not yet its record.
			if own := m.Report.Ring; own == nil || own.Objects != state.Ring.Objects || own.Bytes != state.Ring.Bytes {
				return false
			}
		}
		return state.Whole
	})
}

func moved(repair *health.Repair) (total int64) {
	for _, link := range repair.Links {
		total += link.Bytes
	}
	return total
}
