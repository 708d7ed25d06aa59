package chain

import (
	"bytes"
	"cmp"
	"io"
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/wire"
)

// A member answers any request with all the symbols that it asks for, a fault or a refusal.
func FuzzPull(f *testing.F) {
	r := newRing(f, ed425)
	data := content(2*r.layout.StripeBytes() + 11)
	must(r.write(f.Context(), data))
	for _, spoil := range []func(*Request){
		func(*Request) {},
		func(q *Request) { q.Hops = nil },
		func(q *Request) { q.Hops = q.Hops[1:] },
		func(q *Request) { q.Hops = q.Hops[:1] },
		func(q *Request) { q.Hops[1].Member = 0 },
		func(q *Request) { q.Hops[1].Member = 31 },
		func(q *Request) { q.Hops[0].Reads = []int{-1, 0} },
		func(q *Request) { q.Hops[0].Reads = []int{7, 0} },
		func(q *Request) { q.Hops[0].Matrix.Rows++ },
		func(q *Request) { q.Layout.SymbolSize = 0 },
		func(q *Request) { q.Layout.SymbolSize = 3 },
		func(q *Request) { q.Layout.SymbolSize = 1 << 40 },
		func(q *Request) { q.Runs = nil },
		func(q *Request) { q.Runs = append(q.Runs, q.Runs[0], Run{Size: 1, Stripes: 1}) },
		func(q *Request) { q.Runs[0].First = 1<<63 - 1 },
		func(q *Request) { q.Runs[0].Size = 1<<63 - 1 },
		func(q *Request) { q.Runs[0].Stripes = -1 },
		func(q *Request) { q.Window.Offset, q.Window.Length = 1, 2 },
		func(q *Request) { q.Window.Offset, q.Window.Length = 1, 7 },
		func(q *Request) { q.Window.Offset, q.Window.Length = 1<<63-1, 1 },
	} {
		plan := must(must(codec.For(ed425)).PlanRead(0, codec.All(4), 0, 5))
		request := Request{Purpose: Read, Layout: r.layout, Hops: slices.Clone(plan.Hops), Runs: []Run{r.fetchOf(data).Run}}
		spoil(&request)
		f.Add(wire.Encode(&request))
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var request Request
		if wire.Decode(encoded, &request) != nil {
			return
		}
		conn := must(methodPull.Start(t.Context(), r.pools[0], &request))
		defer conn.Finish()
		var end trailer
		err := conn.Flush()
		sent := int64(0)
		if err == nil {
			sent, err = io.Copy(io.Discard, conn)
		}
		if err == nil {
			err = wire.Receive(conn, &end)
		}
		if err != nil && (!wire.IsRemote(err) || sent > 0) {
			t.Fatalf("the answer broke off after %d bytes: %v", sent, err)
		}
		if err == nil && end.Fault == nil && sent != bytesAsked(&request) {
			t.Fatalf("%d bytes came, and %d were asked for", sent, bytesAsked(&request))
		}
	})
}

func bytesAsked(request *Request) (total int64) {
	for _, run := range request.Runs {
		for stripe := range run.Stripes {
			total += int64(request.Hops[0].Sent()) * cmp.Or(request.Window.Length, int64(request.Layout.SymbolSizeAt(run.Size, run.First+stripe)))
		}
	}
	return total
}

// A member stores a push exactly as it came, or refuses it and stores nothing.
func FuzzPush(f *testing.F) {
	r := newRing(f, ed425)
	for _, size := range []int{0, 1, 2, 16, 17, 38} {
		f.Add(wire.Encode(&push{Write, 1, blobID, r.layout}), content(size))
	}
	for _, layout := range []codec.Layout{{}, {Geometry: ed425, SymbolSize: -1}, {Geometry: ed425, SymbolSize: 1 << 40}, {SymbolSize: 1}} {
		f.Add(wire.Encode(&push{"unknown", -1, blobID, layout}), content(16))
	}
	f.Fuzz(func(t *testing.T, encoded, shard []byte) {
		var announced push
		if wire.Decode(encoded, &announced) != nil {
			return
		}
		store := r.stores[0]
		store.mu.Lock()
		clear(store.shards)
		store.mu.Unlock()
		sound := announced.Layout.Validate() == nil && len(shard)%announced.Layout.Geometry.Alpha == 0
		err := sendPush(t, r.pools[0], &announced, shard)
		stored := slices.Concat(slices.Concat(store.shard(announced.Blob)...)...)
		if sound != (err == nil) || sound && !bytes.Equal(stored, shard) || !sound && len(stored) > 0 {
			t.Fatalf("a push of %x as %+v stored %x: %v", shard, announced, stored, err)
		}
	})
}

func sendPush(t *testing.T, pool *wire.Pool, announced *push, shard []byte) error {
	conn := must(methodPush.Start(t.Context(), pool, announced))
	_, err := conn.Write(shard)
	if err == nil {
		err = wire.Send(conn, &wire.None{})
	}
	if err == nil {
		err = wire.Receive(conn, new(string))
	}
	if err != nil {
		conn.Abandon()
		return err
	}
	conn.Finish()
	return nil
}
