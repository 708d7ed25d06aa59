package state

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
)

// timeline is a machine at feature.History whose clock the test sets.
type timeline struct {
	*machine
	now object.Timestamp
}

func newTimeline(t testing.TB) *timeline {
	l := &timeline{newMachine(t), 20_000*object.Day + object.Day/2}
	l.want(Accepted, Command{Raise: feature.History})
	return l
}

// do applies a command a millisecond after the last.
func (l *timeline) do(refusal object.Error, command Command) Result {
	l.t.Helper()
	l.now++
	command.Time, command.Passed = l.now, l.now
	return l.want(refusal, command)
}

func (l *timeline) rule(refusal object.Error, part object.RulesPart, to object.Rules) {
	l.t.Helper()
	l.do(refusal, Command{SetRules: &object.RulesChange{Bucket: "b", Part: part, To: to}})
}

func (l *timeline) versioning(to object.Versioning) {
	l.t.Helper()
	l.rule(Accepted, object.VersioningPart, object.Rules{Versioning: to})
}

func (l *timeline) write(key string, size int64) (version string) {
	l.t.Helper()
	return l.do(Accepted, l.put("b", key, size, object.Condition{})).Version
}

// remove returns the ID of the marker that it made or removed.
func (l *timeline) remove(refusal object.Error, deletion object.Deletion) string {
	l.t.Helper()
	result := l.do(Accepted, Command{Delete: &Delete{"b", []object.Deletion{deletion}}})
	if result.Refusals[0] != refusal {
		l.t.Fatalf("%+v was answered with %q, want %q", deletion, result.Refusals[0], refusal)
	}
	return strings.Join(result.Markers, "")
}

func (l *timeline) bucket() object.Bucket { return *NewView(l.db).bucket("b") }

// listed pages through the versions, and gives each as "key id size", with * if it is the latest.
func (l *timeline) listed(list object.List) (lines []string) {
	l.t.Helper()
	for list.Bucket = "b"; ; {
		answer, err := l.ask(Query{ListVersions: &list})
		if err != nil {
			l.t.Fatal(err)
		}
		page := answer.Page
		for _, o := range page.Objects {
			lines = append(lines, line(o.Key, modelled{o.VersionID(), o.Size}, o.Version.Latest()))
		}
		if lines = append(lines, page.Prefixes...); !page.Truncated {
			return lines
		}
		list.After, list.AfterVersion = page.Next, page.NextVersion
	}
}

func (l *timeline) undo(undo object.Undo) (remedies map[string]object.Remedy) {
	l.t.Helper()
	remedies = map[string]object.Remedy{}
	for undo.Bucket = "b"; ; {
		answer, err := l.ask(Query{Undo: &undo})
		if err != nil {
			l.t.Fatal(err)
		}
		for _, reversal := range answer.Undo.Reversals {
			remedies[reversal.Key] = reversal.Remedy
		}
		l.do(Accepted, Command{Revert: &Revert{"b", answer.Undo.Reversals}})
		if undo.From = answer.Undo.Next; undo.From == (object.Place{}) {
			return remedies
		}
	}
}

// modelled is a version. Each write has a size of its own, and a marker has none.
type modelled struct {
	id   string
	size int64
}

func line(key string, v modelled, latest bool) string {
	return fmt.Sprint(key, " ", v.id, " ", v.size, map[bool]string{true: "*"}[latest])
}

// naive is S3's versioning with a list for each key, the newest first.
type naive map[string][]modelled

func (n naive) drop(key, id string) {
	n[key] = slices.DeleteFunc(n[key], func(v modelled) bool { return v.id == id })
}

func (n naive) push(key string, v modelled) {
	v.id = cmp.Or(v.id, object.NullVersion)
	n.drop(key, v.id)
	n[key] = slices.Insert(n[key], 0, v)
}

func (n naive) sizeOf(key string) int64 {
	if len(n[key]) == 0 || n[key][0].size == 0 {
		return -1
	}
	return n[key][0].size
}

func (n naive) check(t *rapid.T, l *timeline) {
	var all, rolledUp []string
	held := map[int64]bool{}
	var want object.Bucket
	for _, key := range slices.Sorted(maps.Keys(n)) {
		for i, v := range n[key] {
			if all = append(all, line(key, v, i == 0)); !strings.Contains(key, "/") {
				rolledUp = append(rolledUp, line(key, v, i == 0))
			} else if !slices.Contains(rolledUp, "a/") {
				rolledUp = append(rolledUp, "a/")
			}
			if !held[v.size] {
				held[v.size], want.Bytes = true, want.Bytes+v.size
			}
			if answer, err := l.ask(Query{Version: &object.Name{Bucket: "b", Key: key, Version: v.id}}); err != nil || answer.Object.Size != v.size {
				t.Fatalf("version %s of %q has %d bytes (%v), want %d", v.id, key, answer.Object.Size, err, v.size)
			}
		}
		if want.Versions += int64(len(n[key])); n.sizeOf(key) > 0 {
			want.Objects, want.Versions = want.Objects+1, want.Versions-1
		}
		if got := l.sizeOf(key); got != n.sizeOf(key) {
			t.Fatalf("%q has %d bytes, want %d", key, got, n.sizeOf(key))
		}
	}
	if got := l.listed(object.List{Limit: rapid.IntRange(1, 5).Draw(t, "page")}); !slices.Equal(got, all) {
		t.Fatalf("listed %q, want %q", got, all)
	}
	if got := l.listed(object.List{Limit: 1, Delimiter: "/"}); !slices.Equal(got, rolledUp) {
		t.Fatalf("with a delimiter, listed %q, want %q", got, rolledUp)
	}
	var live int64
	for _, class := range l.ring.Classes {
		if class.HoldsData() {
			live += class.Bytes
		}
	}
	if got := l.bucket(); got.Objects != want.Objects || got.Versions != want.Versions || got.Bytes != want.Bytes || live != want.Bytes {
		t.Fatalf("the bucket is %+v and the blobs have %d bytes, want %+v", got, live, want)
	}
	view := NewView(l.db)
	if view.Verify(); view.Err() != nil {
		t.Fatal(view.Err())
	}
}

func TestVersionsBehaveAsANaiveListDoes(t *testing.T) {
	keys := []string{"a", "a\x00", "a/x", "a/y", "ab"}
	rapid.Check(t, func(rt *rapid.T) {
		l, model, versioning := newTimeline(t), naive{}, object.Unversioned
		// moments has what each key held at times since which nothing has been deleted for good.
		moments := map[object.Timestamp]map[string]int64{}
		key := func() string { return rapid.SampledFrom(keys).Draw(rt, "key") }
		put := func(*rapid.T) {
			key, size := key(), int64(l.sequence+1)
			model.push(key, modelled{l.write(key, size), size})
		}
		rt.Repeat(map[string]func(*rapid.T){
			"put": put, "put again": put,
			"versioning": func(*rapid.T) {
				versioning = rapid.SampledFrom([]object.Versioning{object.Enabled, object.Enabled, object.Suspended}).Draw(rt, "versioning")
				l.versioning(versioning)
			},
			"delete": func(*rapid.T) {
				key := key()
				if marker := l.remove(Accepted, object.Deletion{Key: key}); versioning == object.Unversioned {
					model.drop(key, object.NullVersion)
				} else {
					model.push(key, modelled{id: marker})
				}
			},
			"delete a version": func(*rapid.T) {
				key := key()
				v := rapid.SampledFrom(append([]modelled{{id: object.NullVersion}}, model[key]...)).Draw(rt, "version")
				l.remove(Accepted, object.Deletion{Key: key, Version: v.id})
				model.drop(key, v.id)
				clear(moments)
			},
			"undo": func(rt *rapid.T) {
				if len(moments) == 0 {
					rt.Skip()
				}
				to := rapid.SampledFrom(slices.Sorted(maps.Keys(moments))).Draw(rt, "to")
				remedies := l.undo(object.Undo{To: to})
				for _, key := range keys {
					then := moments[to][key]
					if _, changed := remedies[key]; changed != (then != model.sizeOf(key)) {
						rt.Fatalf("%q had %d bytes and has %d, and its remedy is %q", key, then, model.sizeOf(key), remedies[key])
					} else if changed {
						model.push(key, modelled{NewView(l.db).version(object.Name{Bucket: "b", Key: key}).VersionID(), max(then, 0)})
					}
				}
			},
			"": func(rt *rapid.T) {
				model.check(rt, l)
				if versioning != object.Enabled {
					clear(moments)
					return
				}
				moments[l.now] = map[string]int64{}
				for _, key := range keys {
					moments[l.now][key] = model.sizeOf(key)
				}
			},
		})
	})
}

func TestVersionsKeepTheOrderOfTheIndexWhateverTheClockSays(t *testing.T) {
	l := newTimeline(t)
	l.versioning(object.Enabled)
	first := l.write("k", 1)
	l.now -= 5 * object.Day
	put := l.put("b", "k", 2, object.Condition{})
	second := l.do(Accepted, put).Version
	if repeated := l.do(Accepted, put).Version; repeated != second {
		t.Errorf("a repeat of the write made %s, and the write %s", repeated, second)
	}
	if got, want := l.listed(object.List{Limit: 10}), []string{"k " + second + " 2*", "k " + first + " 1"}; !slices.Equal(got, want) {
		t.Errorf("listed %q, want %q", got, want)
	}
	// A member that has not heard of the level goes by its own clock.
	l.want(object.ErrUnavailable, Command{Delete: &Delete{"b", []object.Deletion{{Key: "k"}}}})
}

func TestAListingGoesOnAfterVersionsThatWereDeletedMeanwhile(t *testing.T) {
	l := newTimeline(t)
	for _, versioning := range []object.Versioning{object.Enabled, object.Enabled, object.Suspended, object.Enabled} {
		l.versioning(versioning)
		l.write("k", 1)
	}
	list := object.List{Bucket: "b", Limit: 1}
	for more := true; more; {
		answer, err := l.ask(Query{ListVersions: &list})
		if err != nil {
			t.Fatal(err)
		}
		l.remove(Accepted, object.Deletion{Key: "k", Version: answer.Page.Objects[0].VersionID()})
		list.After, list.AfterVersion, more = answer.Page.Next, answer.Page.NextVersion, answer.Page.Truncated
	}
	l.do(Accepted, Command{DeleteBucket: new("b")})
}

func TestAQuotaCountsOldVersions(t *testing.T) {
	l := newTimeline(t)
	l.do(Accepted, Command{Grant: &Grant{Key: object.AccessKey{ID: "id", Bucket: "b"}, QuotaBytes: 10}})
	l.versioning(object.Enabled)
	old := l.write("k", 6)
	l.do(object.ErrQuotaExceeded, l.put("b", "k", 5, object.Condition{}))
	then := l.now
	l.remove(Accepted, object.Deletion{Key: "k"})
	l.do(object.ErrQuotaExceeded, l.put("b", "k", 5, object.Condition{}))
	l.do(object.ErrBucketNotEmpty, Command{DeleteBucket: new("b")})
	l.undo(object.Undo{To: then})
	l.remove(Accepted, object.Deletion{Key: "k", Version: old})
	l.versioning(object.Suspended)
	l.write("k", 4)
	l.write("k", 4)
	if held := l.bucket().Bytes; held != 10 {
		t.Errorf("the bucket counts %d bytes, want the restored 6 once, and the null version's 4", held)
	}
}

func TestAnUndoLeavesAKeyWhoseVersionOfThatTimeIsGone(t *testing.T) {
	l := newTimeline(t)
	l.write("overwritten before versioning", 1)
	early := l.now
	l.write("overwritten before versioning", 2)
	l.versioning(object.Enabled)
	l.write("gap", 1)
	gap, only := l.write("gap", 2), l.write("only", 1)
	then := l.now
	for key, version := range map[string]string{"gap": gap, "only": only} {
		l.write(key, 3)
		l.remove(Accepted, object.Deletion{Key: key, Version: version})
	}
	l.write("outside", 1)
	if got, want := l.undo(object.Undo{To: then, Prefix: "o"}), map[string]object.Remedy{"only": object.NoRemedy, "outside": object.Hide}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := l.undo(object.Undo{To: then}); !maps.Equal(got, map[string]object.Remedy{"gap": object.NoRemedy, "only": object.NoRemedy}) {
		t.Errorf("a second time, got %v", got)
	}
	if got := l.undo(object.Undo{To: early, Prefix: "over"}); got["overwritten before versioning"] != object.NoRemedy {
		t.Errorf("to before versioning, got %v", got)
	}
}

func TestAnUndoDoesNotTakeAVersionThatCameBackForTheOneThatWent(t *testing.T) {
	l := newTimeline(t)
	l.versioning(object.Enabled)
	l.write("k", 1)
	want := map[object.Timestamp]object.Remedy{}
	for range 12 {
		newer := l.write("k", 2)
		want[l.now] = object.NoRemedy
		l.remove(Accepted, object.Deletion{Key: "k", Version: newer})
	}
	want[l.now] = object.Reinstate
	l.write("k", 3)
	for to, remedy := range want {
		if answer, err := l.ask(Query{Undo: &object.Undo{Bucket: "b", To: to}}); err != nil || answer.Undo.Reversals[0].Remedy != remedy {
			t.Errorf("to %d: got %+v (%v), want %s", to, answer.Undo, err, remedy)
		}
	}
}

// bulk applies many commands in one batch.
func (l *timeline) bulk(count int, command func(i int) Command) {
	l.t.Helper()
	c := NewChange(l.db, l.ring)
	for i := range count {
		next := command(i)
		l.now++
		next.Time, next.Passed = l.now, l.now
		if result := c.Apply(c.Tally().Applied+1, &next); result.Refusal != Accepted {
			l.t.Fatal(result.Refusal)
		}
	}
	if err := c.Commit(); err != nil {
		l.t.Fatal(err)
	}
	l.ring = c.Pending()
}

func TestAnUndoGoesThroughLongHistoriesInPages(t *testing.T) {
	l := newTimeline(t)
	l.versioning(object.Enabled)
	l.bulk(undoKeys+10, func(i int) Command { return l.put("b", fmt.Sprint(i), 1, object.Condition{}) })
	then := l.now
	l.bulk(undoKeys+10, func(i int) Command { return l.put("b", fmt.Sprint(i), 2, object.Condition{}) })
	l.bulk(undoRecords+10, func(int) Command { return l.put("b", "0", 3, object.Condition{}) })
	if first, _ := l.ask(Query{Undo: &object.Undo{Bucket: "b", To: then}}); first.Undo.Next.Key != "0" {
		t.Errorf("the first page went on to %+v", first.Undo.Next)
	}
	if remedies := l.undo(object.Undo{To: then}); len(remedies) != undoKeys+10 || l.sizeOf("0") != 1 || l.sizeOf("99") != 1 {
		t.Errorf("%d keys were restored, of which two have %d and %d bytes", len(remedies), l.sizeOf("0"), l.sizeOf("99"))
	}
}
