package agent_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// searchable is a ring whose volumes can be read while its agents run.
type searchable struct {
	*ring
	disks []*vfs.MemFS
}

func startSearchable(t *testing.T) *searchable {
	s := &searchable{}
	for range mds614.Members {
		s.disks = append(s.disks, vfs.NewCrashableMem())
	}
	s.ring = start(t, ed425, twoSpare, func(options *agenttest.Options) {
		options.FS = func(ordinal int) vfs.FS { return s.disks[ordinal] }
	})
	return s
}

// still returns a copy of a member's volume, unsynced data included.
func (r *searchable) still(member int) vfs.FS {
	return r.disks[member].CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(0, 0))})
}

// holding lists the files of the running members' volumes that have some text.
func (r *searchable) holding(members int, text string) (paths []string) {
	r.t.Helper()
	for i, m := range r.Members[:members] {
		volume := r.still(i)
		for path := range files(r.t, volume, m.Dir) {
			file, err := volume.Open(path)
			check(r.t, err)
			stored, err := io.ReadAll(file)
			check(r.t, errors.Join(err, file.Close()))
			if bytes.Contains(stored, []byte(text)) {
				paths = append(paths, fmt.Sprint(i, path))
			}
		}
	}
	return paths
}

func TestAVolumeShowsNoTextAndNoSecret(t *testing.T) {
	r := startSearchable(t)
	const text = "a sentence that a thief should never read. "
	write := func(key string, size int) {
		data := bytes.Repeat([]byte(text), size/len(text))
		r.retry("putting "+key, func() error { return r.tryPut(size%4, object.Put{Name: named(key)}, data) })
		r.stored[key] = data
	}
	grant := func(id string) object.AccessKey {
		key := object.AccessKey{ID: id, Secret: fmt.Sprintf("%x", content(id, 20)), Bucket: bucket, Owner: id}
		r.retry("granting "+id, func() error {
			_, err := r.Members[1].Admin.Grant(t.Context(), key, 0)
			return err
		})
		return key
	}
	for i, size := range []int{0, 1001, 5002, 20_003, 2_000_000, 3000} {
		write(fmt.Sprint("old", i), size)
	}
	r.remove(0, "old5")
	unfinished, whole := r.startUpload("unfinished", 300_000, 6000)
	before, revoked := grant("before"), grant("revoked")
	check(t, r.Members[1].Admin.Revoke(t.Context(), revoked.Owner))
	for _, wanted := range []string{text, before.Secret, revoked.Secret} {
		if len(r.holding(4, wanted)) == 0 {
			t.Fatalf("the search does not find %q on a ring that does not encrypt", wanted)
		}
	}

	first, second := crypt.NewKey(), crypt.NewKey()
	r.Encrypt(1, first)
	write("new", 700_001)
	r.completeUpload(unfinished, whole)
	after := grant("after")
	expectNothing := func(when string, members int) {
		t.Helper()
		r.verify(1)
		for _, key := range []object.AccessKey{before, after} {
			if got, err := r.Members[2].Client.AccessKey(t.Context(), key.ID); got != key {
				t.Errorf("%s, the key %s is %+v (%v)", when, key.ID, got, err)
			}
		}
		for _, secret := range []string{text, string(whole[:64]), before.Secret, revoked.Secret, after.Secret, string(first[:]), string(first.Text()), string(second[:])} {
			if paths := r.holding(members, secret); len(paths) > 0 {
				t.Errorf("%s, %v have %q", when, paths, secret)
			}
		}
	}
	expectNothing("after the conversion", 4)

	r.Members[3].Stop()
	r.disks[3] = vfs.NewCrashableMem()
	r.Members[3].MountKey(1, nil)
	r.Members[3].Start()
	r.AwaitWhole()
	expectNothing("after a rebuild with no key", 4)
	r.Members[3].MountKey(1, first)

	r.Members[4].Start()
	r.Members[5].Start()
	r.reshape(mds614, 1)
	expectNothing("after a reshape", 6)

	shardFiles := func() []string {
		return slices.Sorted(maps.Keys(files(t, r.still(0), r.Members[0].Dir+"/large")))
	}
	r.Await("the old encodings to go", func(health.State) bool { return len(shardFiles()) == 1 })
	held := shardFiles()
	r.Encrypt(2, second)
	if now := shardFiles(); !slices.Equal(now, held) {
		t.Errorf("a rotation rewrote %v as %v", held, now)
	}
	r.MountKey(1, nil)
	for _, m := range r.Members[1:3] {
		m.Stop()
		m.Start()
	}
	r.AwaitWhole()
	expectNothing("after a rotation", 6)
}

func TestARingWithoutItsKeyTakesNoOtherAndNoData(t *testing.T) {
	r := start(t, ed312)
	key := crypt.NewKey()
	r.Encrypt(1, key)
	r.fill(0, "object", 4)
	expectRefusal := func(what string, try func() error) {
		t.Helper()
		r.Await(what, func(health.State) bool { return errors.Is(try(), object.ErrKeyMissing) })
	}

	r.Members[0].MountKey(1, nil)
	expectRefusal("the member to send clients to the others", func() error { return r.Members[0].Client.Ready(t.Context()) })

	stranger := crypt.NewKey()
	r.MountKey(1, stranger)
	r.Await("the other key to be mounted", func(state health.State) bool {
		return !slices.ContainsFunc(state.Members, func(m health.MemberState) bool {
			return m.Report == nil || !slices.Equal(m.Report.Keys, []string{stranger.ID()})
		})
	})
	for via := range r.Members {
		if err := r.tryPut(via, object.Put{Name: named("refused")}, []byte("data")); !errors.Is(err, object.ErrKeyMissing) {
			t.Errorf("a put through member %d gave %v", via, err)
		}
	}
	r.verify(1)

	r.Members[1].Stop()
	r.Members[1].Start()
	expectRefusal("a restart to lose the key", func() error {
		_, err := r.tryGet(1, object.Get{Name: named("object2")})
		return err
	})
	expectRefusal("clients to be sent to those that remember it", func() error { return r.Members[1].Client.Ready(t.Context()) })
	r.Await("those to take them", func(health.State) bool { return r.Members[0].Client.Ready(t.Context()) == nil })
	if now := r.AwaitWhole().Ring.Encryption.Key; now != key.ID() {
		t.Errorf("the ring took the key %s in place of %s", now, key.ID())
	}

	r.MountKey(1, key)
	r.Await("the key to be back", func(health.State) bool { return r.tryPut(1, object.Put{Name: named("taken")}, []byte("data")) == nil })
	r.verify(1)
}

// forge rewrites a stopped member's shard with sound checksums, as only an attacker would.
func (r *ring) forge(member int, id object.BlobID, change func(symbols [][]byte)) {
	r.t.Helper()
	m, layout := r.Members[member], codec.NewLayout(ed312)
	opened, err := volume.Open(volume.Options{FS: m.FS, Dir: m.Dir, Ring: r.ID, Ordinal: member})
	check(r.t, err)
	shard, err := opened.OpenShard(id)
	check(r.t, err)
	var symbols [][]byte
	for stripe := int64(0); stripe*int64(layout.SymbolSize) < shard.Size(); stripe++ {
		symbol, err := shard.ReadSymbol(stripe, 0, make([]byte, layout.SymbolSize+volume.ReadOverhead))
		check(r.t, err)
		symbols = append(symbols, symbol)
	}
	shard.Close()
	change(symbols)
	writer, err := opened.Replace(id, shards.ShapeOf(layout))
	check(r.t, err)
	for _, symbol := range symbols {
		check(r.t, writer.Append([][]byte{symbol}))
	}
	check(r.t, errors.Join(opened.Commit(writer), opened.Close()))
}

func TestAFlippedOrSwappedBlockIsNeverServed(t *testing.T) {
	r := start(t, ed312)
	r.Encrypt(1, crypt.NewKey())
	blobs := map[string]object.BlobID{}
	for _, key := range []string{"flipped", "swapped", "donor", "grafted"} {
		r.put(1, key, 600_000)
		found, err := r.Members[1].Client.Head(t.Context(), named(key))
		check(t, err)
		blobs[key] = found.Parts[0].Blob
	}
	r.Members[0].Stop()
	var donated []byte
	r.forge(0, blobs["flipped"], func(symbols [][]byte) { symbols[1][5] ^= 1 })
	r.forge(0, blobs["swapped"], func(symbols [][]byte) { symbols[1], symbols[2] = symbols[2], symbols[1] })
	r.forge(0, blobs["donor"], func(symbols [][]byte) { donated = symbols[1] })
	r.forge(0, blobs["grafted"], func(symbols [][]byte) { symbols[1] = donated })
	r.Members[0].Start()
	// With no other way to decode, a read has to use the forged shards.
	r.AwaitWhole()
	r.Members[2].Stop()

	r.expect(0, object.Get{Name: named("donor")}, r.stored["donor"])
	for _, key := range []string{"flipped", "swapped", "grafted"} {
		r.expect(0, object.Get{Name: named(key), Range: &object.Range{First: 10, Last: 99}}, r.stored[key][10:100])
		got, err := r.tryGet(0, object.Get{Name: named(key)})
		if !errors.Is(err, object.ErrForged) || !bytes.HasPrefix(r.stored[key], got) {
			t.Errorf("%s: read %d bytes, of which some may be wrong, and then %v", key, len(got), err)
		}
	}
}
