package index

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
)

// BenchmarkLongHistories times single requests against a key with 100,000 versions, and a prefix of a
// million delete markers over deleted objects, in a database on disk with an agent's settings.
func BenchmarkLongHistories(b *testing.B) {
	cache := pebble.NewCache(32 << 20)
	defer cache.Unref()
	db, err := pebble.Open(b.TempDir(), databaseOptions(&Config{FS: vfs.Default, Create: true, Cache: cache, Logger: slog.Default()}, newFault()))
	if err != nil {
		b.Fatal(err)
	}
	defer db.Close()
	ring, now := &state.Ring{}, object.Timestamp(1)
	apply := func(commands ...state.Command) (last state.Result) {
		c := state.NewChange(db, ring)
		for _, command := range commands {
			if now++; command.Timed() {
				command.Time, command.Passed = now, now
			}
			if last = c.Apply(c.Tally().Applied+1, &command); last.Refusal != state.Accepted {
				b.Fatal(last.Refusal)
			}
		}
		if err := c.Commit(); err != nil {
			b.Fatal(err)
		}
		ring = c.Pending()
		return last
	}
	geometry := codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}
	session := apply(
		state.Command{Found: &state.Found{Founders: []string{"a", "b", "c"}, Settings: health.Settings{Geometry: geometry}}},
		state.Command{Raise: feature.History}, state.Command{CreateLocked: &object.Bucket{Name: "b"}}, state.Command{OpenSession: &state.Seat{Volume: "a"}},
	).Session
	var sequence uint64
	put := func(key string) state.Command {
		sequence++
		blob := state.Blob{ID: object.BlobID{Session: session, Sequence: sequence}, Size: 1, Layout: codec.NewLayout(geometry)}
		return state.Command{Store: &state.Store{Written: state.Written{Blob: blob, Epoch: ring.Epoch}, Put: object.Put{Name: object.Name{Bucket: "b", Key: key}}}}
	}
	inBatches := func(count int, command func(i int) state.Command) {
		for first := 0; first < count; first += 500 {
			batch := make([]state.Command, 500)
			for i := range batch {
				batch[i] = command(first + i)
			}
			apply(batch...)
		}
	}
	gone := func(i int) string { return fmt.Sprintf("gone/%07d", i) }
	oldest := apply(put("long")).Version
	inBatches(100_000, func(int) state.Command { return put("long") })
	inBatches(1_000_000, func(i int) state.Command { return put(gone(i)) })
	inBatches(1_000_000, func(i int) state.Command {
		return state.Command{Delete: &state.Delete{Bucket: "b", Keys: []object.Deletion{{Key: gone(i)}}}}
	})

	list := func(prefix, delimiter string) *object.List {
		return &object.List{Bucket: "b", Prefix: prefix, Delimiter: delimiter, Limit: 1000}
	}
	queries := map[string]state.Query{
		"head":                {Head: &object.Name{Bucket: "b", Key: "long"}},
		"head of the oldest":  {Head: &object.Name{Bucket: "b", Key: "long", Version: oldest}},
		"list":                {List: list("", "")},
		"list of folders":     {List: list("", "/")},
		"versions of the key": {ListVersions: list("long", "")},
		"versions of markers": {ListVersions: list("gone/", "")},
		"versions of folders": {ListVersions: list("", "/")},
		"undo of the key":     {Undo: &object.Undo{Bucket: "b", Prefix: "long", To: 1}},
		"undo of markers":     {Undo: &object.Undo{Bucket: "b", Prefix: "gone/", To: 1}},
	}
	for _, name := range slices.Sorted(maps.Keys(queries)) {
		b.Run(name, func(b *testing.B) {
			for query := queries[name]; b.Loop(); {
				if _, err := state.NewView(db).Answer(&query); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	b.Run("put", func(b *testing.B) {
		for b.Loop() {
			apply(put("long"))
		}
	})
}
