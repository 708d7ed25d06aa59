package index

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

func (m *machine) stream() []byte {
	m.t.Helper()
	var stream bytes.Buffer
	if err := writeState(&stream, m.db); err != nil {
		m.t.Fatal(err)
	}
	return stream.Bytes()
}

// receive does as Raft does with the leader's snapshot.
func (r replica) receive(index uint64, stream []byte) error {
	sink := r.sink(1, index)
	if _, err := io.Copy(sink, bytes.NewReader(stream)); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

// follow moves the leader on by one entry, and installs its state.
func (r replica) follow(leader *machine) {
	r.t.Helper()
	r.check(r.receive(leader.want(state.Accepted, state.Command{Revoke: new("nobody")}).Index, leader.stream()))
}

// settledBlobs stores objects whose blobs would be spare if they had no records.
func (m *machine) settledBlobs(count int) (ids []object.BlobID) {
	for i := range count {
		put := m.put("b", fmt.Sprint(i), 1, object.Condition{})
		m.want(state.Accepted, put)
		ids = append(ids, put.Store.Written.Blob.ID)
	}
	m.want(state.Accepted, state.Command{CloseSession: &m.session})
	return ids
}

func TestAViewOutlivesTheStateThatASnapshotReplaces(t *testing.T) {
	leader, r := newMachine(t), newReplica(t, vfs.NewMem())
	ids := leader.settledBlobs(10)
	r.follow(leader)
	before := leader.stream()
	_, leaving, err := r.Open(storedID)
	r.check(err)
	r.check(leaving.(*export).pin())
	r.check(r.state.read(func(v *state.View) {
		applied := v.Ring().Applied
		r.follow(leader)
		r.check(r.state.db.Flush())
		if got := len(v.Blobs(object.BlobID{}, len(ids)+1)); got != len(ids) || v.Blob(ids[0]) == nil || v.Ring().Applied != applied {
			t.Errorf("the view has %d blobs at entry %d, and had %d at %d", got, v.Ring().Applied, len(ids), applied)
		}
		r.check(r.state.read(func(nested *state.View) {
			if got := nested.Ring().Applied; got != applied+1 {
				t.Errorf("a new view is at entry %d, want %d", got, applied+1)
			}
		}))
	}))
	sent, err := io.ReadAll(leaving)
	if r.check(errors.Join(err, leaving.Close())); !bytes.Equal(sent, before) {
		t.Errorf("the snapshot that was leaving has %d bytes, want the %d of its state", len(sent), len(before))
	}
}

func TestNoViewSeesAHalfInstalledSnapshot(t *testing.T) {
	leader, r := newMachine(t), newReplica(t, vfs.NewMem())
	ids := leader.settledBlobs(1024)
	r.follow(leader)
	x := &Index{state: r.state}
	var done atomic.Bool
	var readers sync.WaitGroup
	defer readers.Wait()
	defer done.Store(true)
	for name, look := range map[string]func() error{
		"Verify": x.Verify,
		"Spare": func() error {
			spare, unsettled, err := x.Spare(ids)
			if len(spare)+len(unsettled) > 0 {
				return fmt.Errorf("of %d live blobs, %d are spare and %d unsettled", len(ids), len(spare), len(unsettled))
			}
			return err
		},
		"Blob": func() error {
			blob, err := x.Blob(ids[0])
			if blob == nil {
				return errors.Join(errors.New("a live blob has no record"), err)
			}
			return err
		},
	} {
		readers.Go(func() {
			for !done.Load() {
				if err := look(); err != nil {
					t.Errorf("%s: %v", name, err)
					return
				}
			}
		})
	}
	for i := range 24 {
		if i%2 == 0 { // Pebble takes another way when the memtable has some of the state.
			r.check(r.state.db.Delete([]byte("k"+"nobody"), nil))
		}
		r.follow(leader)
	}
}
