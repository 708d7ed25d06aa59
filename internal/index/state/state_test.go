package state

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/placement"
)

func TestARepeatedWriteCountsOnce(t *testing.T) {
	m := newMachine(t)
	first := m.put("b", "key", 1, object.Condition{})
	refused := m.put("b", "key", 2, object.Condition{IfNoneMatch: "*"})
	m.want(Accepted, first)
	m.want(object.ErrPreconditionFailed, refused)
	m.want(Accepted, Command{Delete: &Delete{"b", []object.Deletion{{Key: "key"}}}})
	purge := Command{Purge: []object.BlobID{first.Store.Written.Blob.ID, refused.Store.Written.Blob.ID}}

	m.want(Accepted, purge)
	m.want(Accepted, first)
	m.want(object.ErrPreconditionFailed, refused)

	m.want(Accepted, Command{Settle: &Session{ID: m.session, Serial: 1, Next: m.sequence + 1}})
	m.want(Accepted, purge)
	m.want(ErrStale, first)
	m.want(ErrStale, refused)
	if size, ring := m.sizeOf("key"), m.ring; size != -1 || len(ring.Classes) != 0 || ring.Objects != 0 || ring.Bytes != 0 {
		t.Errorf("the deleted key has size %d, and the tally is %+v", size, ring.Tally)
	}
}

func TestAWriteCannotCommitOnceItsShardsMayBeGone(t *testing.T) {
	for name, change := range map[string]func(*machine) Command{
		"a holder's volume was replaced": func(*machine) Command { return Command{Admit: &Seat{Ordinal: 1, Volume: "new"}} },
		"the writer restarted":           func(*machine) Command { return Command{OpenSession: &Seat{Ordinal: 0, Volume: "v0"}} },
		"the writer was silent too long": func(m *machine) Command { return Command{CloseSession: &m.session} },
		"the writer gave up": func(m *machine) Command {
			return Command{Settle: &Session{ID: m.session, Serial: 1, Next: m.sequence + 1}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			slow := m.put("b", "key", 1, object.Condition{})
			m.want(Accepted, change(m))
			m.want(ErrStale, slow)
		})
	}
}

// A restored index has forgotten some sessions, whose shards may still lie on a volume.
func TestARestoredIndexUsesNoSessionAgain(t *testing.T) {
	const now, year = object.Timestamp(1_800_000_000_000), object.Timestamp(365 * 24 * 3600 * 1000)
	for name, earlier := range map[string]object.Timestamp{"with right clocks": now, "after a clock was ahead": now + year} {
		used := map[uint64]bool{}
		for history := range object.Timestamp(2) {
			m := newMachine(t)
			m.want(Accepted, Command{Time: earlier, OpenSession: &Seat{Ordinal: 0, Volume: "v0"}})
			for restart := range object.Timestamp(5) {
				session := m.want(Accepted, Command{Time: now + 100*history + restart, OpenSession: &Seat{Ordinal: 0, Volume: "v0"}}).Session
				if used[session] {
					t.Errorf("%s: session %d was opened twice", name, session)
				}
				used[session] = true
			}
		}
	}
}

func TestALateStatementUnsettlesNothing(t *testing.T) {
	m := newMachine(t)
	m.want(Accepted, Command{Settle: &Session{ID: m.session, Serial: 2, Next: 9, Open: []uint64{7}}})
	m.want(Accepted, Command{Settle: &Session{ID: m.session, Serial: 1, Next: 5, Open: []uint64{3}}})
	for sequence, want := range map[uint64]bool{3: true, 7: false, 8: true, 9: false} {
		if got := m.ring.Settled(object.BlobID{Session: m.session, Sequence: sequence}); got != want {
			t.Errorf("blob %d is settled: %t, want %t", sequence, got, want)
		}
	}
	if m.ring.Settled(object.BlobID{Session: m.session + 1}) {
		t.Error("a session that this copy has not heard of is settled")
	}
}

func TestAQuotaCountsWhatAWriteReplaces(t *testing.T) {
	m := newMachine(t)
	m.want(Accepted, Command{Grant: &Grant{object.AccessKey{ID: "id", Bucket: "b", Owner: "owner"}, 10}})
	m.want(Accepted, m.put("b", "one", 6, object.Condition{}))
	m.want(object.ErrQuotaExceeded, m.put("b", "two", 5, object.Condition{}))
	m.want(Accepted, m.put("b", "one", 10, object.Condition{}))
	m.want(ErrKeyTaken, Command{Grant: &Grant{Key: object.AccessKey{ID: "id", Bucket: "c", Owner: "other"}}})
}

// naiveList is S3's rule, written with no regard for speed.
func naiveList(keys []string, list object.List) []string {
	entries := map[string]bool{}
	for _, key := range keys {
		if rest, ok := strings.CutPrefix(key, list.Prefix); ok {
			if head, _, found := strings.Cut(rest, list.Delimiter); found && list.Delimiter != "" {
				key = list.Prefix + head + list.Delimiter
			}
			if key > list.After {
				entries[key] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(entries))
}

func TestPagesAddUpToTheNaiveList(t *testing.T) {
	m := newMachine(t)
	text := func(least, most int) *rapid.Generator[string] {
		return rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]byte("\x00\x01/a\xff")), least, most), func(b []byte) string { return string(b) })
	}
	rapid.Check(t, func(t *rapid.T) {
		bucket := fmt.Sprint("b", m.sequence)
		m.sequence++
		m.want(Accepted, Command{CreateBucket: &object.Bucket{Name: bucket}})
		keys := rapid.SliceOfN(text(1, 4), 0, 40).Draw(t, "keys")
		for _, key := range keys {
			m.want(Accepted, m.put(bucket, key, 0, object.Condition{}))
		}
		list := object.List{
			Bucket: bucket, Prefix: text(0, 1).Draw(t, "prefix"), Delimiter: text(0, 2).Draw(t, "delimiter"),
			After: text(0, 3).Draw(t, "after"), Limit: rapid.IntRange(1, 5).Draw(t, "limit"),
		}
		for left := naiveList(keys, list); ; {
			answer, err := m.ask(Query{List: &list})
			got := answer.Page.Prefixes
			for _, entry := range answer.Page.Objects {
				got = append(got, entry.Key)
			}
			slices.Sort(got)
			want := left[:min(len(left), list.Limit)]
			if left = left[len(want):]; err != nil || !slices.Equal(got, want) || answer.Page.Truncated != (len(left) > 0) {
				t.Fatalf("%+v gave %q (more: %t, error: %v), want %q and then %q", list, got, answer.Page.Truncated, err, want, left)
			}
			if list.After = answer.Page.Next; len(left) == 0 {
				return
			}
		}
	})
}

func TestANarrowBlobIsOwedByMemberNotPosition(t *testing.T) {
	m := newMachine(t)
	m.want(Accepted, Command{Raise: feature.Groups})
	put := m.putNarrow("key", 0, 2)
	m.want(Accepted, put)
	for _, seat := range []Seat{{1, "v1"}, {2, "v2"}} {
		m.want(Accepted, Command{Owe: &Shards{Seat: seat, Blobs: []object.BlobID{put.Store.Written.Blob.ID}}})
	}
	if classes := m.ring.Classes; len(classes) != 1 || classes[0].Lacking() != codec.MembersOf(2) || classes[0].Undecodable() {
		t.Errorf("the classes are %+v", classes)
	}
}

// placed has a fourth member, and a table whose one group gives it the position of member 1.
func placed(t *testing.T) (m *machine, blob object.BlobID, move func() Command) {
	m = newMachine(t)
	settings := health.Settings{Geometry: testGeometry, Members: 4}
	m.want(ErrLevel, Command{Configure: &settings})
	m.want(Accepted, Command{Raise: feature.Placement})
	m.want(Accepted, Command{Configure: &settings})
	m.want(Accepted, Command{Admit: &Seat{3, "v3"}})
	put := m.put("b", "key", 100, object.Condition{})
	m.want(Accepted, put)
	blob = put.Store.Written.Blob.ID
	group := placement.Group{ID: 1, Geometry: testGeometry, Order: "\x00\x03\x02", Splitting: true}
	table := Table{Version: m.ring.Table.Version, Groups: []placement.Group{group}, LastID: 1}
	m.want(Accepted, Command{Place: &table})
	m.want(ErrStale, Command{Place: &table})
	m.want(Accepted, Command{Regroup: &Regroup{To: 1, Blobs: []object.BlobID{blob}}})
	ticket := object.BlobID{Session: m.want(Accepted, Command{OpenSession: &Seat{3, "v3"}}).Session}
	return m, blob, func() Command {
		return Command{Move: &Move{Seat: Seat{3, "v3"}, Ticket: ticket, Group: 1, Position: 1, Blobs: []object.BlobID{blob}}}
	}
}

func TestOnlyTheShardThatHasMovedAwayIsSpare(t *testing.T) {
	m, id, move := placed(t)
	m.want(Accepted, Command{Owe: &Shards{Seat: Seat{1, "v1"}, Blobs: []object.BlobID{id}}})
	m.want(Accepted, move())
	m.want(Accepted, move())
	v := NewView(m.db)
	for member, want := range [][]object.BlobID{{id.MovedTo(1)}, {id, id.MovedTo(1)}, {id.MovedTo(1)}, {id}} {
		if spare, _ := v.SpareAt(member, []object.BlobID{id, id.MovedTo(1)}); !slices.Equal(spare, want) {
			t.Errorf("member %d may delete %v, want %v", member, spare, want)
		}
	}
	stored := v.Ring()
	if len(v.Owed(1, object.BlobID{}, 9)) != 0 || len(v.InGroup(1, object.BlobID{}, 9)) != 1 || !slices.Equal(stored.Classes, m.ring.Classes) ||
		len(stored.Classes) != 1 || stored.Classes[0].Order != "\x00\x03\x02" || stored.Classes[0].Owed != 0 {
		t.Errorf("the classes are %+v, and in memory %+v", stored.Classes, m.ring.Classes)
	}
}

func TestAMoveCannotCommitOnceItsShardsMayBeGone(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*machine) Command
		want   object.Error
	}{
		"the heir restarted":    {func(*machine) Command { return Command{OpenSession: &Seat{3, "v3"}} }, ErrStale},
		"the heir was replaced": {func(*machine) Command { return Command{Admit: &Seat{3, "new"}} }, ErrRetired},
		"the heir gave up": {func(m *machine) Command {
			return Command{Settle: &Session{ID: m.ring.Members[3].Session.ID, Serial: 1, Next: 1}}
		}, ErrStale},
		"the table has no such group any more": {func(m *machine) Command { return Command{Place: &Table{Version: m.ring.Table.Version, LastID: 1}} }, ErrStale},
	} {
		t.Run(name, func(t *testing.T) {
			m, _, move := placed(t)
			m.want(Accepted, c.change(m))
			m.want(c.want, move())
		})
	}
}

func TestPublicObjectsAreCounted(t *testing.T) {
	m := newMachine(t)
	putPublic := func(key string) Command {
		put := m.put("b", key, 1, object.Condition{})
		put.Store.Put.Metadata.ACL = object.PublicRead
		return put
	}
	then := func(command Command, want int64) {
		t.Helper()
		m.want(Accepted, command)
		if answer, err := m.ask(Query{Bucket: new("b"), Sharing: true}); err != nil || answer.Sharing.PublicObjects != want {
			t.Fatalf("got %+v and %v, want %d public objects", answer.Sharing, err, want)
		}
	}
	m.want(ErrLevel, putPublic("a"))
	then(Command{Raise: feature.Sharing}, 0)
	then(putPublic("a"), 1)
	then(putPublic("a"), 1)
	then(putPublic("b"), 2)
	then(m.put("b", "a", 1, object.Condition{}), 1)
	then(Command{SetACL: &object.ACLChange{Name: object.Name{Bucket: "b", Key: "a"}, ACL: object.AuthenticatedRead}}, 2)
	then(Command{SetACL: &object.ACLChange{Name: object.Name{Bucket: "b", Key: "b"}}}, 1)
	then(Command{Delete: &Delete{Bucket: "b", Keys: []object.Deletion{{Key: "a"}}}}, 0)
}
