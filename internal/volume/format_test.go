package volume

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

// These bytes are format version 1, which every release must read.
const (
	pinnedIdentity = `{"format":1,"ring":"ring","ordinal":2,"uuid":"u","joined":true,"retired":false,"session":5,"salt":9}` + "\nf8ff149e\n"
	pinnedPack     = "5253723100000000000000070000000000000001000000000000000200000000000000060000000200000002c8c05c45" +
		"6162def3ba716364ee850eab654bb4ef1c66030a9e5e"
	pinnedLarge = "52537231000000000000000700000000000000020000000000000000000000000000000400000002000000028829f9b1" +
		"7269a8863f5f6e676a86c7ee"
	pinnedSalt = 9
)

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	check(t, err)
	return data
}

func TestReadsFormatOne(t *testing.T) {
	d := &disk{fs: vfs.NewMem(), dir: testDir}
	check(t, errors.Join(d.prepare(), d.fs.MkdirAll(d.path("large/0000000000000000"), 0o750),
		d.writeFile("identity", []byte(pinnedIdentity)),
		d.writeFile("packs/0000000000000001", unhex(t, pinnedPack)),
		d.writeFile("large/0000000000000000/0000000000000003", unhex(t, pinnedLarge))))
	v := open(t, d.fs)
	check(t, errors.Join(holds(v, blob(1), []byte("abcdef")), holds(v, blob(2), []byte("ring"))))
	if got := v.Identity(); got != (Identity{Ring: "ring", Ordinal: 2, UUID: "u", Joined: true, Session: 5}) {
		t.Fatalf("got %+v", got)
	}
}

func FuzzIdentity(f *testing.F) {
	f.Add([]byte(pinnedIdentity), []byte(pinnedIdentity))
	f.Add([]byte(pinnedIdentity[1:]), []byte{})
	f.Add([]byte(`{"format":2}`), []byte(`{"format":"1"}`))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		for _, copies := range [][2][]byte{{a, b}, {seal(a), b}} {
			if id, ok := recoverIdentity(copies); ok && id.Format < firstFormat {
				t.Fatalf("accepted %+v", id)
			}
		}
	})
}

// FuzzPack surrounds a sound record with anything at all; the scan must still find it.
func FuzzPack(f *testing.F) {
	pack := unhex(f, pinnedPack)
	f.Add([]byte{}, uint32(0))
	f.Add(pack, uint32(1))
	f.Add(pack[:headerSize-1], uint32(0))
	for gap := range uint32(8) {
		f.Add([]byte(recordMagic), chunkSize-2-gap)
	}
	f.Fuzz(func(t *testing.T, junk []byte, gap uint32) {
		data := append(make([]byte, gap%(2*chunkSize)), junk...)
		want := record{id: blob(9), shape: testShape, serial: 4, pack: 2, offset: int64(len(data))}
		data = append(want.appendHeader(data, pinnedSalt), junk...)
		found := false
		scan := packScan{file: bytes.NewReader(data), salt: pinnedSalt, pack: 2, size: int64(len(data))}
		check(t, scan.each(0, func(r record, stored []byte) error {
			found = found || r.sound(stored) && r == want
			return nil
		}))
		if !found {
			t.Fatal("the record was missed")
		}
	})
}

// FuzzRecord gives any numbers a sound checksum; whatever is accepted must stay in bounds.
func FuzzRecord(f *testing.F) {
	f.Add(int64(6), uint32(2), uint32(2), uint64(1))
	f.Add(int64(-2), uint32(0), uint32(1<<31), uint64(0))
	f.Add(int64(maxShardSize), uint32(maxAlpha), uint32(1), uint64(0))
	f.Fuzz(func(t *testing.T, size int64, alpha, symbolSize uint32, pack uint64) {
		in := record{id: blob(1), shape: Shape{int(alpha), int(symbolSize)}, size: size, pack: pack}
		r, ok := parseHeader(in.appendHeader(nil, pinnedSalt), pinnedSalt, pack, 0)
		if !ok || size == 0 {
			return
		}
		if offset, last := r.locate(r.stripes()-1, r.shape.Alpha-1); r != in || last <= 0 || offset+last+ReadOverhead != r.length() {
			t.Fatalf("%+v ends at %d+%d", r, offset, last)
		}
	})
}

func FuzzCatalogEntry(f *testing.F) {
	f.Add(shardKey(blob(1)), record{shape: testShape, size: 10, serial: 3}.catalogValue())
	f.Add(shardKey(object.BlobID{})[:9], []byte{0xff})
	f.Fuzz(func(t *testing.T, key, value []byte) {
		if r, err := parseEntry(key, value); err == nil {
			if again, err := parseEntry(shardKey(r.id), r.catalogValue()); err != nil || again != r || r.length() < headerSize {
				t.Fatalf("%+v came back as %+v, %v", r, again, err)
			}
		}
	})
}
