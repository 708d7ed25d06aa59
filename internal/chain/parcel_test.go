package chain

import (
	"bytes"
	"slices"
	"testing"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

func TestEachBlobOfAParcelReadsBack(t *testing.T) {
	r := newRing(t, ed425)
	var postings []*posting
	blobs := map[object.BlobID][]byte{}
	for size := 1; size < r.layout.StripeBytes(); size++ {
		id := object.BlobID{Session: 1, Sequence: uint64(size)}
		blobs[id] = content(2 * size)[size:]
		scatter := must(r.stations[0].NewScatter(Write, id, r.layout))
		defer scatter.Close()
		if err := scatter.Send(t.Context(), bytes.NewReader(blobs[id])); err != nil {
			t.Fatal(err)
		}
		postings = append(postings, &posting{scatter, make([]string, 4), make([]error, 4)})
	}
	r.stations[0].deliver(t.Context(), codec.FirstMembers(4), postings)
	for member, store := range r.stores {
		if parcels := store.parcels.Load(); parcels != 1 {
			t.Errorf("member %d got %d parcels", member, parcels)
		}
		if i := slices.IndexFunc(postings, func(p *posting) bool { return p.volumes[member] != store.uuid || p.errors[member] != nil }); i >= 0 {
			t.Errorf("member %d answered blob %d with %q, %v", member, i, postings[i].volumes[member], postings[i].errors[member])
		}
	}
	for id, data := range blobs {
		fetch := r.fetchOf(data)
		fetch.Run.Blob = id
		var got bytes.Buffer
		if err := r.stations[2].ReadSpan(t.Context(), fetch, object.Span{Length: int64(len(data))}, &got); err != nil || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("blob %s read back as %x: %v", id, got.Bytes(), err)
		}
	}
}

// A member stores a parcel's shards as they came, or refuses it and stores nothing.
func FuzzParcel(f *testing.F) {
	r := newRing(f, ed425)
	for _, size := range []int{-1, 0, 1, symbolSize, symbolSize + 1, 1 << 62} {
		f.Add(wire.Encode(&parcel{1, []SmallShard{{Blob: blobID, Layout: r.layout, SymbolSize: size}}}))
	}
	f.Add(wire.Encode(&parcel{}))
	f.Add(wire.Encode(&parcel{-1, make([]SmallShard, 1)}))
	f.Add(wire.Encode(&parcel{1, slices.Repeat([]SmallShard{{Layout: r.layout, SymbolSize: 1}}, parcelShards+1)}))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var announced parcel
		if wire.Decode(encoded, &announced) != nil {
			return
		}
		store := r.stores[0]
		before := store.parcels.Load()
		size, unsound := announced.bytes()
		symbols := content(size)
		conn := must(methodParcel.Start(t.Context(), r.pools[0], &announced))
		defer conn.Abandon()
		must(conn.Write(symbols))
		err := conn.Flush()
		if err == nil {
			err = wire.Receive(conn, new(string))
		}
		if kept := store.parcels.Load() > before; kept != (unsound == nil) || kept != (err == nil) {
			t.Fatalf("%+v was kept: %t, with %v", announced, kept, err)
		}
		if err != nil {
			return
		}
		last := announced.Shards[len(announced.Shards)-1]
		if stored := slices.Concat(store.shard(last.Blob)[0]...); !bytes.Equal(stored, symbols[size-last.SymbolSize*last.Layout.Geometry.Alpha:]) {
			t.Fatalf("the last shard of %+v was stored as %x", announced, stored)
		}
	})
}
