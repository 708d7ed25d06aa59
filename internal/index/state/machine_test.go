package state

import (
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

var testGeometry = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}

// machine is a state with a formed ring, a bucket "b", and a session for member 0.
type machine struct {
	t                 testing.TB
	db                *pebble.DB
	ring              *Ring
	session, sequence uint64
}

func newMachine(t testing.TB) *machine {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	m := &machine{t: t, db: db, ring: &Ring{}}
	m.want(Accepted, Command{Found: &Found{[]string{"v0", "v1", "v2"}, health.Settings{Geometry: testGeometry}}})
	m.want(Accepted, Command{CreateBucket: &object.Bucket{Name: "b"}})
	m.session = m.want(Accepted, Command{OpenSession: &Seat{0, "v0"}}).Session
	return m
}

func (m *machine) want(refusal object.Error, command Command) Result {
	m.t.Helper()
	decoded, err := DecodeCommand(wire.Encode(&command))
	if err != nil {
		m.t.Fatal(err)
	}
	c := NewChange(m.db, m.ring)
	result := c.Apply(m.ring.Applied+1, decoded)
	if err := c.Commit(); err != nil || result.Refusal != refusal {
		m.t.Fatalf("entry %d was answered with %q (%v), want %q", result.Index, result.Refusal, err, refusal)
	}
	m.ring = c.Pending()
	return result
}

func (m *machine) ask(query Query) (Answer, error) { return NewView(m.db).Answer(&query) }

func (m *machine) put(bucket, key string, size int64, condition object.Condition) Command {
	m.sequence++
	blob := Blob{ID: object.BlobID{Session: m.session, Sequence: m.sequence}, Size: size, Layout: codec.NewLayout(testGeometry)}
	return Command{Store: &Store{
		Written: Written{blob, m.ring.Epoch},
		Put:     object.Put{Name: object.Name{Bucket: bucket, Key: key}, Condition: condition},
	}}
}

func (m *machine) sizeOf(key string) int64 {
	answer, err := m.ask(Query{Head: &object.Name{Bucket: "b", Key: key}})
	if err != nil {
		return -1
	}
	return answer.Object.Size
}

func (m *machine) putNarrow(key string, members ...int) Command {
	command, group := m.put("b", key, 1, object.Condition{}), testGeometry.Narrowed(codec.MembersOf(members...))
	command.Store.Written.Blob.Layout, command.Store.Written.Blob.Order = codec.NewLayout(group.Geometry), group.Order
	return command
}
