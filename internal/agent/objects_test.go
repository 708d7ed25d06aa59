package agent_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// boundaries lists the sizes at and beside each symbol of the first two stripes.
func boundaries(geometry codec.Geometry) []int {
	sizes := []int{0, 1, 2, geometry.DataSymbols - 1, geometry.DataSymbols, geometry.DataSymbols + 1}
	for symbols := 1; symbols <= 2*geometry.DataSymbols; symbols++ {
		edge := symbols * codec.NewLayout(geometry).SymbolSize
		sizes = append(sizes, edge-1, edge, edge+1)
	}
	return sizes
}

func TestEverySizeAndRangeReadsBack(t *testing.T) {
	for _, geometry := range []codec.Geometry{ed425, mds614} {
		for _, direct := range []bool{false, true} {
			t.Run(fmt.Sprint(geometry, " direct=", direct), func(t *testing.T) {
				r := start(t, geometry, func(o *agenttest.Options) { o.Settings.DirectReads = direct })
				sizes := boundaries(geometry)
				for i, size := range sizes {
					r.put(i%geometry.Members, fmt.Sprint(size), size)
				}
				r.awaitExact(geometry)
				r.verify(1)
				r.checkRanges(sizes, geometry.Members)
				r.Members[geometry.Members-1].Stop()
				r.verify(2)
				r.checkRanges(sizes, geometry.Members-1)
			})
		}
	}
}

func (r *ring) checkRanges(sizes []int, members int) {
	draw := func(seed int, from []int) int { return rapid.SampledFrom(from).Example(seed) }
	for seed := range 100 {
		key := fmt.Sprint(draw(3*seed, sizes[1:]))
		data := r.stored[key]
		first, last := draw(3*seed+1, sizes)%len(data), draw(3*seed+2, sizes)%len(data)
		first, last = min(first, last), max(first, last)
		r.expect(seed%members, object.Get{Name: named(key), Range: &object.Range{First: int64(first), Last: int64(last)}}, data[first:last+1])
	}
}

func TestOneOfManyRacingCreatesWins(t *testing.T) {
	r := start(t, ed425)
	var won atomic.Int32
	var racing sync.WaitGroup
	var winner []byte
	for i := range 16 {
		racing.Go(func() {
			data := content(fmt.Sprint(i), 1000)
			switch err := r.tryPut(i%4, object.Put{Name: named("lock"), Condition: object.Condition{IfNoneMatch: "*"}}, data); {
			case err == nil:
				if won.Add(1) == 1 {
					winner = data
				}
			case !errors.Is(err, object.ErrPreconditionFailed):
				t.Error(err)
			}
		})
	}
	racing.Wait()
	if won.Load() != 1 {
		t.Fatalf("%d puts won", won.Load())
	}
	r.stored["lock"] = winner
	r.verify(3)
	r.awaitExact(ed425)
}

func TestAFailedBodyLeavesTheOldObject(t *testing.T) {
	r := start(t, ed425)
	r.put(0, "key", 1000)
	for _, cause := range []error{io.ErrUnexpectedEOF, fmt.Errorf("cut short: %w", io.EOF)} {
		body := io.MultiReader(strings.NewReader(strings.Repeat("x", 2<<20)), iotest.ErrReader(cause))
		if _, err := r.Members[1].Client.Put(t.Context(), object.Put{Name: named("key")}, body, sealOf(nil)); !errors.Is(err, cause) {
			t.Errorf("the put ended with %v, want %v", err, cause)
		}
	}
	err := r.tryPut(2, object.Put{Name: object.Name{Bucket: "absent", Key: "key"}}, content("", 8<<20))
	if !errors.Is(err, object.ErrNoSuchBucket) {
		t.Errorf("a long put to no bucket: %v", err)
	}
	r.verify(2)
	r.awaitExact(ed425)
}

func (r *ring) startUpload(key string, sizes ...int) (name object.UploadName, whole []byte) {
	r.t.Helper()
	r.retry("starting an upload", func() error {
		upload, err := r.Members[0].Client.CreateUpload(r.t.Context(), client.NewUpload{Name: named(key)})
		name = object.UploadName{Name: named(key), ID: upload.ID}
		return err
	})
	for i, size := range sizes {
		data := content(fmt.Sprint(key, i), size)
		r.retry("putting a part", func() error {
			return r.tryPut(i%3, object.Put{Name: name.Name, UploadID: name.ID, PartNumber: i + 1}, data)
		})
		whole = append(whole, data...)
	}
	return name, whole
}

func (r *ring) completeUpload(name object.UploadName, whole []byte) {
	r.t.Helper()
	r.retry("completing an upload", func() error {
		upload, err := r.Members[1].Client.Upload(r.t.Context(), name)
		if err == nil {
			_, err = r.Members[2].Client.CompleteUpload(r.t.Context(), object.Completion{Upload: name, Parts: upload.Parts})
		}
		return err
	})
	r.stored[name.Name.Key] = whole
}

func TestAnAbandonedUploadExpires(t *testing.T) {
	r := start(t, ed425)
	r.completeUpload(r.startUpload("kept", 500_000, 0, 100_000))
	abandoned, _ := r.startUpload("abandoned", 400_000)
	r.Configure(func(s *health.Settings) { s.UploadExpiry = time.Second })
	r.awaitExact(ed425)
	if _, err := r.Members[0].Client.Upload(t.Context(), abandoned); !errors.Is(err, object.ErrNoSuchUpload) {
		t.Errorf("the upload's parts are gone, and looking it up gives %v", err)
	}
	r.verify(3)
}

func TestAFullVolumeRefusesWritesOnly(t *testing.T) {
	r := start(t, ed425, func(o *agenttest.Options) { o.Capacity = 2 << 20 })
	r.put(0, "first", 4<<20)
	if err := r.tryPut(1, object.Put{Name: named("second")}, content("", 4<<20)); !errors.Is(err, object.ErrVolumeFull) {
		t.Fatalf("a put past the capacity: %v", err)
	}
	r.verify(2)
	r.remove(3, "first")
	r.awaitExact(ed425)
	r.put(1, "second", 4<<20)
	r.verify(0)
}
