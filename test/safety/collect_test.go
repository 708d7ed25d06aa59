package safety

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// beyondBuffers is more than the sockets on a read's way hold, so the read really waits for its client.
const beyondBuffers = 4 << 20

// race is a test on a ring of its own.
type race func(t *testing.T, r *ring)

func runRaces(t *testing.T, races map[string]race) {
	t.Parallel()
	all := together{t: t}
	defer all.wait()
	for name, run := range races {
		all.run(name, func(t *testing.T) { run(t, form(t, agenttest.Options{SnapshotEntries: 32})) })
	}
}

func TestRacesWithCollection(t *testing.T) {
	runRaces(t, map[string]race{
		"a slow write keeps its shards":           slowWrite,
		"a write that is given up leaves nothing": abandonedWrite,
		"a read outlives its object":              readOfDeleted,
		"a copy outlives its source":              copyOfOverwritten,
		"a repair meets deletes and overwrites":   changesDuringRepair,
	})
}

// collect returns once the given members have each collected garbage that was made after the
// call. Whatever else they could have collected has gone by then.
func (r *ring) collect(members ...int) {
	r.t.Helper()
	// No sum of the tests' other shards is odd.
	const marker = 2
	r.put(members[0], "marker", marker)
	r.delete(members[0], "marker")
	r.until("garbage to be collected", func() bool {
		for _, member := range members {
			if report := r.report(member); report.Volume == "" || report.ShardBytes%2 == 1 {
				return false
			}
		}
		return true
	})
}

// One member's sync hangs, so the other members hold shards for which there is no record yet.
// Nothing waits for that member, which steps aside if the test is slow.
func slowWrite(t *testing.T, r *ring) {
	release := make(chan struct{})
	r.rack.set(func(at step, do func() error) error {
		if at.member == 2 && at.syncs() && at.within("incoming") {
			r.rack.mu.Unlock()
			select {
			case <-release:
			case <-t.Context().Done():
			}
			r.rack.mu.Lock()
		}
		return do()
	})
	data, written := content("slow", large), make(chan error, 1)
	go func() { written <- eventually(func() error { return r.tryPut(0, "slow", data) }) }()
	r.until("a shard to arrive", func() bool { return r.report(0).ShardBytes > 0 && r.report(1).ShardBytes > 0 })
	// Later writes of the same member end, and are settled, while this one is still open.
	r.collect(0, 1)
	r.collect(0, 1)
	close(release)
	if err := <-written; err != nil {
		t.Fatal(err)
	}
	r.verifyUnharmed()
}

func abandonedWrite(t *testing.T, r *ring) {
	r.put(0, "key", small)
	data := content("abandoned", large)
	refused := object.Put{Name: named("key"), Condition: object.Condition{IfNoneMatch: "*"}}
	r.must("a conditional put", func() error {
		_, err := r.Members[1].Client.Put(t.Context(), refused, bytes.NewReader(data[:small]), sealOf(data))
		if errors.Is(err, object.ErrPreconditionFailed) {
			return nil
		}
		return errors.Join(errors.New("it was not refused"), err)
	})
	// The writer dies between its shards and its commit.
	r.rack.set(func(at step, do func() error) error {
		if at.member == 0 && at.syncs() && at.within("incoming") {
			r.rack.mu.Unlock()
			_ = eventually(func() error { return onlyIf(r.report(1).ShardBytes+r.report(2).ShardBytes > large/2) })
			r.rack.mu.Lock()
			r.cutPower(0)
			r.rack.intercept = nil
		}
		return do()
	})
	r.until("the writer to die", func() bool {
		_, _ = r.Members[0].Client.Put(t.Context(), object.Put{Name: named("key")}, bytes.NewReader(data), sealOf(data))
		r.rack.mu.Lock()
		defer r.rack.mu.Unlock()
		return r.rack.intercept == nil
	})
	r.start(0)
	r.verifyUnharmed()
}

// putParts stores a multipart object.
func (r *ring) putParts(key string, sizes ...int) []byte {
	r.t.Helper()
	ctx, via := r.t.Context(), r.Members[0].Client
	completion := object.Completion{Upload: object.UploadName{Name: named(key)}}
	r.must("start an upload", func() error {
		upload, err := via.CreateUpload(ctx, client.NewUpload{Name: named(key)})
		completion.Upload.ID = upload.ID
		return err
	})
	var whole []byte
	for i, size := range sizes {
		data := content(fmt.Sprint(key, i), size)
		whole = append(whole, data...)
		completion.Parts = append(completion.Parts, object.Part{})
		r.must("put a part", func() (err error) {
			put := object.Put{Name: named(key), UploadID: completion.Upload.ID, PartNumber: i + 1}
			completion.Parts[i], err = via.Put(ctx, put, bytes.NewReader(data), sealOf(data))
			return err
		})
	}
	r.must("complete the upload", func() error {
		if made, err := via.Head(ctx, named(key)); err == nil && made.UploadID == completion.Upload.ID {
			return nil
		}
		_, err := via.CompleteUpload(ctx, completion)
		return err
	})
	r.ledger.settle(key, whole)
	return whole
}

func (r *ring) open(via int, key string) (download *client.Download) {
	r.t.Helper()
	r.must("get "+key, func() (err error) {
		download, err = r.Members[via].Client.Get(r.t.Context(), object.Get{Name: named(key)})
		return err
	})
	r.t.Cleanup(func() { _ = download.Close() })
	return download
}

// The later parts' shards are not even open when the object goes. Each member reads an object of
// its own, so the leader must hear of the followers' reads.
func readOfDeleted(t *testing.T, r *ring) {
	downloads, want := map[string]*client.Download{}, map[string][]byte{}
	for via := range r.Members {
		key := fmt.Sprint("parts", via)
		want[key] = r.putParts(key, beyondBuffers, small, large)
		downloads[key] = r.open(via, key)
		r.delete(2, key)
	}
	want["single"] = r.put(0, "single", beyondBuffers)
	downloads["single"] = r.open(1, "single")
	r.put(2, "single", small)
	r.collect(0, 1, 2)
	r.collect(0, 1, 2)
	for key, download := range downloads {
		if got, err := io.ReadAll(download); err != nil || !bytes.Equal(got, want[key]) {
			t.Fatalf("the read of %s gave %d of %d bytes: %v", key, len(got), len(want[key]), err)
		}
	}
	r.verifyUnharmed()
}

// A gateway copies by feeding a read into a write.
func copyOfOverwritten(t *testing.T, r *ring) {
	want := r.putParts("source", beyondBuffers, small)
	source, resume := r.open(1, "source"), make(chan struct{})
	body := io.MultiReader(io.LimitReader(source, large), gate(resume), source)
	copied := make(chan error, 1)
	go func() {
		copied <- r.ledger.change("copy", want, func() error {
			_, err := r.Members[1].Client.Put(t.Context(), object.Put{Name: named("copy")}, body, sealOf(want))
			return err
		})
	}()
	r.put(2, "source", small)
	r.collect(0, 1, 2)
	r.collect(0, 1, 2)
	close(resume)
	if err := <-copied; err != nil {
		t.Fatal(err)
	}
	r.verifyUnharmed()
}

// gate is an empty reader, which blocks until it is closed.
type gate chan struct{}

func (g gate) Read([]byte) (int, error) {
	<-g
	return 0, io.EOF
}

// The repair has listed all its blobs, and is held in the first while they are collected elsewhere.
func changesDuringRepair(t *testing.T, r *ring) {
	for _, key := range []string{"deleted first", "kept", "overwritten", "deleted last"} {
		r.put(1, key, large)
		r.put(1, key+", small", small)
	}
	r.Configure(func(s *health.Settings) { s.RepairBytesPerSecond = 1 })
	r.wipe(0)
	r.start(0)
	r.until("the repair to start", func() bool {
		repair := r.report(0).Repair
		return repair != nil && repair.BytesRestored > 0
	})
	for _, suffix := range []string{"", ", small"} {
		r.delete(1, "deleted first"+suffix)
		r.delete(2, "deleted last"+suffix)
		r.put(0, "overwritten"+suffix, large+4)
	}
	r.collect(1, 2)
	if r.State().Whole {
		t.Fatal("the repair ended before the race")
	}
	r.Configure(func(s *health.Settings) { s.RepairBytesPerSecond = 0 })
	if state := r.verify(); state.DataLoss || state.Ring.LastRepair == nil {
		t.Fatalf("after the repair, the ring is %+v", state.Ring)
	}
}
