package index

import (
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

var testGeometry = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}

type deaf struct{}

func (deaf) Purged([]object.BlobID) {}
func (deaf) Replaced()              {}

// machine is a state with a formed ring, a bucket "b", and a session for member 0.
type machine struct {
	*stateMachine
	t        *testing.T
	session  uint64
	sequence uint64
}

func newMachine(t *testing.T) *machine {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	m := &machine{stateMachine: &stateMachine{db: db, fault: newFault(), watcher: deaf{}}, t: t}
	m.ring.Store(&state.Ring{})
	m.want(state.Accepted, state.Command{Found: &state.Found{Founders: []string{"v0", "v1", "v2"}, Settings: health.Settings{Geometry: testGeometry}}})
	m.want(state.Accepted, state.Command{CreateBucket: &object.Bucket{Name: "b"}})
	m.session = m.want(state.Accepted, state.Command{OpenSession: &state.Seat{Ordinal: 0, Volume: "v0"}}).Session
	return m
}

func (m *machine) want(refusal object.Error, command state.Command) *state.Result {
	m.t.Helper()
	entry := &raft.Log{Index: m.ring.Load().Applied + 1, Type: raft.LogCommand, Data: wire.Encode(&command)}
	result, _ := m.Apply(entry).(*state.Result)
	if result.Refusal != refusal {
		m.t.Fatalf("entry %d was answered with %q, want %q", entry.Index, result.Refusal, refusal)
	}
	return result
}

func (m *machine) put(bucket, key string, size int64, condition object.Condition) state.Command {
	m.sequence++
	blob := state.Blob{ID: object.BlobID{Session: m.session, Sequence: m.sequence}, Size: size, Layout: codec.NewLayout(testGeometry)}
	return state.Command{Store: &state.Store{
		Written: state.Written{Blob: blob, Epoch: m.ring.Load().Epoch},
		Put:     object.Put{Name: object.Name{Bucket: bucket, Key: key}, Condition: condition},
	}}
}

func (m *machine) ask(query state.Query) (answer state.Answer, err error) {
	m.t.Helper()
	if failure := m.read(func(v *state.View) { answer, err = v.Answer(&query) }); failure != nil {
		m.t.Fatal(failure)
	}
	return answer, err
}

func (m *machine) sizeOf(key string) int64 {
	answer, err := m.ask(state.Query{Head: &object.Name{Bucket: "b", Key: key}})
	if err != nil {
		return -1
	}
	return answer.Object.Size
}
