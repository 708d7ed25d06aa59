package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/s2"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

func field(data []byte) []byte { return append(binary.AppendUvarint(nil, uint64(len(data))), data...) }

func TestASnapshotStatesItsLevelOnlyAboveTheFirst(t *testing.T) {
	leader := newMachine(t)
	for _, header := range [][]byte{nil, []byte("\x01F\x03\xa1\x01\x02")} {
		want, v := header, state.NewView(leader.db)
		for key, value := range v.Between(state.Start, state.End) {
			want = slices.Concat(want, field(key), field(value))
		}
		got, err := io.ReadAll(s2.NewReader(bytes.NewReader(leader.stream())))
		if err != nil || !bytes.Equal(got, want) {
			t.Errorf("at level %d the stream is %q, %v, want %q", leader.ring.Load().Level(), got, err, want)
		}
		leader.want(state.Accepted, state.Command{Raise: feature.Groups})
	}
}

func TestTheVolumeIsMarkedBeforeASnapshotOfAHigherLevelIsInstalled(t *testing.T) {
	leader, r := newMachine(t), newReplica(t, vfs.NewMem())
	refusal := errors.New("the identity cannot be written")
	var marked []feature.Level
	r.state.upgrade = func(level feature.Level) error {
		marked = append(marked, level)
		return refusal
	}
	r.follow(leader)
	index := leader.want(state.Accepted, state.Command{Raise: feature.Groups}).Index
	if err := r.receive(index, leader.stream()); !errors.Is(err, refusal) {
		t.Errorf("the snapshot gave %v", err)
	}
	if r.check(r.state.reload()); r.state.ring.Load().Level() != feature.First {
		t.Error("the snapshot was installed on a volume that is not marked")
	}
	refusal = nil
	r.follow(leader)
	if level := r.state.ring.Load().Level(); level != feature.Groups || !slices.Equal(marked, []feature.Level{level, level}) {
		t.Errorf("the state has level %d, and the volume was marked for %v", level, marked)
	}
}

func TestASnapshotOfANewerLevelIsRefused(t *testing.T) {
	var stream bytes.Buffer
	compressed := s2.NewWriter(&stream, s2.WriterBlockSize(transferBlockBytes))
	_, err := compressed.Write(slices.Concat(field(formatKey), field(wire.Encode(&streamFormat{feature.Latest + 1})),
		field([]byte("t")), field(wire.Encode(&state.Tally{Applied: 9}))))
	r := newReplica(t, vfs.NewMem())
	r.check(errors.Join(err, compressed.Close()))
	if err := r.receive(9, stream.Bytes()); !errors.Is(err, state.ErrNewer) || !errors.Is(r.state.fault.err, state.ErrNewer) {
		t.Errorf("the snapshot gave %v, and the index failed with %v", err, r.state.fault.err)
	}
	if r.check(r.state.reload()); r.state.ring.Load().Applied != 0 {
		t.Error("the snapshot was installed")
	}
}

// crampedFS has a given room for an incoming snapshot, beyond what is kept for the log.
type crampedFS struct {
	vfs.FS
	room *atomic.Int64
}

func (fs crampedFS) incoming() (bytes int64) {
	names, _ := fs.List("index")
	for _, name := range names {
		if info, err := fs.Stat("index/" + name); err == nil && strings.HasPrefix(name, incomingFile) {
			bytes += info.Size()
		}
	}
	return bytes
}

func (fs crampedFS) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: 1 << 30, AvailBytes: uint64(16<<20 + fs.room.Load() - fs.incoming())}, nil
}

func TestASnapshotThatDoesNotFitSaysHowMuchItNeeds(t *testing.T) {
	fs := crampedFS{vfs.NewMem(), new(atomic.Int64)}
	leader, r := newMachine(t), newReplica(t, fs)
	value, random := make([]byte, 64<<10), rand.NewChaCha8([32]byte{})
	for i := range 144 {
		_, _ = random.Read(value)
		r.check(leader.db.Set([]byte("k"+fmt.Sprint(i)), value, pebble.NoSync))
	}
	x := &Index{state: r.state, snapshots: r.snapshots, options: r.options, dir: r.dir}
	fs.room.Store(5 << 20)
	err := r.receive(3, leader.stream())
	shortage := x.Shortage()
	if shortage == nil || !errors.Is(err, shortage) || shortage.Needed>>20 != 9 || fs.incoming() != 0 {
		t.Fatalf("a snapshot of 9 MiB gave %v and the shortage %v, and left %d bytes", err, shortage, fs.incoming())
	}
	fs.room.Add(x.Missing(shortage))
	if r.check(r.receive(3, leader.stream())); x.Shortage() != nil || fs.room.Load() != shortage.Needed {
		t.Errorf("with %d bytes of room the shortage is %v", fs.room.Load(), x.Shortage())
	}
	var held bytes.Buffer
	if r.check(writeState(&held, r.state.db)); !bytes.Equal(held.Bytes(), leader.stream()) {
		t.Error("the state differs from the leader's")
	}
}
