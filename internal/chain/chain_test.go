package chain

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/object"
)

func TestEverySpanReadsBack(t *testing.T) {
	r := newRing(t, ed425)
	data := content(3*r.layout.StripeBytes() + 13)
	must(r.write(t.Context(), data))
	for offset := range len(data) {
		for end := offset; end <= len(data); end += 7 {
			fetch := r.fetchOf(data)
			fetch.Direct = end%2 == 0
			var got bytes.Buffer
			err := r.stations[offset%4].ReadSpan(t.Context(), fetch, object.Span{Offset: int64(offset), Length: int64(end - offset)}, &got)
			if err != nil || !bytes.Equal(got.Bytes(), data[offset:end]) {
				t.Fatalf("bytes %d to %d, direct %t: got %x, %v", offset, end, fetch.Direct, got.Bytes(), err)
			}
		}
	}
}

func TestARangeWithinASymbolMovesOnlyItsBytes(t *testing.T) {
	// Member 1 has the second symbol. Without it, three hops each send a sum of that length.
	for want, down := range map[int64][]int{3: nil, 3 * 3: {1}} {
		r := newRing(t, mds614, down...)
		data := content(r.layout.StripeBytes())
		must(r.write(t.Context(), data))
		r.received.Store(0)
		var got bytes.Buffer
		err := r.stations[0].ReadSpan(t.Context(), r.fetchOf(data), object.Span{Offset: symbolSize + 2, Length: 3}, &got)
		if moved := r.received.Load(); err != nil || !bytes.Equal(got.Bytes(), data[symbolSize+2:][:3]) || moved != want {
			t.Errorf("with %v down: got %x and moved %d bytes, want %d: %v", down, got.Bytes(), moved, want, err)
		}
	}
}

func TestARepairIsExactAndMovesOneStripesWorth(t *testing.T) {
	for _, geometry := range []codec.Geometry{ed425, mds614} {
		r := newRing(t, geometry)
		data := content(5 * r.layout.StripeBytes())
		written := must(r.write(t.Context(), data))
		for lost, station := range r.stations {
			r.received.Store(0)
			fetch, digest := r.fetchOf(data), NewDigest()
			fetch.Planner = func(live codec.Members) (*codec.Plan, error) {
				return codec.Group{Geometry: geometry}.PlanRepair(lost, live.Without(lost))
			}
			err := station.Fetch(t.Context(), fetch, func(_ int64, symbols [][]byte) error {
				digest.Add(symbols)
				return nil
			})
			exact := bytes.Equal(digest.Sum(), written.Digests[lost*DigestBytes:][:DigestBytes])
			if moved := r.received.Load(); err != nil || !exact || moved != int64(len(data)) {
				t.Errorf("%s, member %d: exact %t, moved %d bytes for %d: %v", geometry, lost, exact, moved, len(data), err)
			}
		}
	}
}

func TestAReadGoesAroundRotInEveryMember(t *testing.T) {
	r := newRing(t, ed425)
	data := content(4 * r.layout.StripeBytes())
	must(r.write(t.Context(), data))
	for member, store := range r.stores {
		store.shard(blobID)[member] = nil
	}
	for via := range r.stations {
		if got, err := r.readAll(t.Context(), via, data); err != nil || !bytes.Equal(got, data) {
			t.Errorf("through member %d: got %x, %v", via, got, err)
		}
	}
}

func TestAReadTellsLostFromUnreachable(t *testing.T) {
	r := newRing(t, mds614, 1, 2)
	data := content(2 * r.layout.StripeBytes())
	must(r.write(t.Context(), data))
	r.stores[3].shard(blobID)[1] = nil
	got, err := r.readAll(t.Context(), 0, data)
	if !errors.Is(err, object.ErrUnavailable) || !bytes.Equal(got, data[:len(data)/2]) {
		t.Errorf("with two members down and rot in a third: got %x, %v", got, err)
	}
	r = newRing(t, mds614)
	must(r.write(t.Context(), data))
	for _, store := range r.stores[2:5] {
		store.shard(blobID)[1] = nil
	}
	if _, err := r.readAll(t.Context(), 0, data); !errors.Is(err, object.ErrDataLost) {
		t.Errorf("with rot in one stripe of three members: %v", err)
	}
}

// The first size travels in a parcel, and the second on its own.
var writeSizes = []int{20, 100}

func TestAWriteCountsOnlyTheShardsThatWereSynced(t *testing.T) {
	for _, size := range writeSizes {
		r := newRing(t, mds614, 2)
		r.stores[4].failCommits(errors.New("the disk failed"))
		written, err := r.write(t.Context(), content(size))
		if want := []string{"volume 0", "volume 1", "", "volume 3", "", "volume 5"}; err != nil || !slices.Equal(written.Volumes, want) {
			t.Fatalf("the shards of %d bytes are on %q: %v", size, written.Volumes, err)
		}
		r.stores[0].failCommits(errors.New("the disk failed"))
		if _, err := r.write(t.Context(), content(size)); !errors.Is(err, object.ErrUnavailable) {
			t.Fatalf("a write of %d bytes that cannot be decoded gave %v", size, err)
		}
	}
}

func TestAFullVolumeFailsTheWrite(t *testing.T) {
	for _, size := range writeSizes {
		r := newRing(t, mds614)
		r.stores[3].failCommits(object.ErrVolumeFull)
		if _, err := r.write(t.Context(), content(size)); !errors.Is(err, object.ErrVolumeFull) {
			t.Fatalf("the write of %d bytes gave %v", size, err)
		}
	}
}

func TestABodyThatIsCutIsNoBlob(t *testing.T) {
	r := newRing(t, ed425)
	scatter := must(r.stations[0].NewScatter(Write, blobID, r.layout))
	defer scatter.Close()
	body := io.MultiReader(bytes.NewReader(content(100)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if err := scatter.Send(t.Context(), body); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Fatalf("the write gave %v", err)
	}
}
