package expiry

import (
	"reflect"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

func at(day int, hours int64) object.Timestamp {
	return object.Timestamp(day)*object.Day + object.Timestamp(hours*3_600_000)
}

func TestWhenAnObjectEnds(t *testing.T) {
	o := &object.Object{Key: "logs/a", Size: 100, Modified: at(10, 23), Metadata: object.Metadata{Tags: []object.Tag{{Key: "k", Value: "v"}, {Key: "x"}}}}
	filtered := func(filter object.Filter) Rules { return Rules{{ID: "r", Days: 1, Filter: filter}} }
	next := End{at(12, 0), "r"}
	for name, c := range map[string]struct {
		rules Rules
		want  End
	}{
		"days round up to midnight":  {filtered(object.Filter{}), next},
		"the earliest rule counts":   {Rules{{ID: "a", Days: 9}, {ID: "b", Date: at(3, 0)}, {ID: "c", Days: 1}}, End{at(3, 0), "b"}},
		"a disabled rule does not":   {Rules{{ID: "r", Days: 1, Disabled: true}}, End{}},
		"nor one for other things":   {Rules{{ID: "r", OldDays: 1, UploadDays: 1, LoneMarkers: true}}, End{}},
		"its prefix":                 {filtered(object.Filter{Prefix: "logs/"}), next},
		"another prefix":             {filtered(object.Filter{Prefix: "log/"}), End{}},
		"some of its tags":           {filtered(object.Filter{Tags: []object.Tag{{Key: "x"}}}), next},
		"a tag with another value":   {filtered(object.Filter{Tags: []object.Tag{{Key: "x"}, {Key: "k"}}}), End{}},
		"sizes around its own":       {filtered(object.Filter{LargerThan: new(int64(99)), SmallerThan: new(int64(101))}), next},
		"the lower bound is not in":  {filtered(object.Filter{LargerThan: new(int64(100))}), End{}},
		"the upper bound is not in":  {filtered(object.Filter{SmallerThan: new(int64(100))}), End{}},
		"an upper bound of 0 is one": {filtered(object.Filter{SmallerThan: new(int64(0))}), End{}},
	} {
		if got := c.rules.OfObject(o); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
	if next.Due(next.At-1) || !next.Due(next.At) || (End{}).Due(next.At) {
		t.Error("an end is due at another time than its own")
	}
}

func TestWhatIsDeclaredTakesThePlaceOfTheBucketsOwnRules(t *testing.T) {
	rules := object.Rules{Lifecycle: []object.LifecycleRule{{ID: "old", OldDays: 1, KeepNewest: 1}, {ID: "mixed", Days: 1, UploadDays: 2}}}
	declare := func(history object.History) {
		object.RulesChange{Part: object.DeclaredPart, To: object.Rules{Declared: object.Declared{History: history}}}.Apply(&rules)
	}
	declare(object.History{ExpireAfterDays: 30, KeepOldVersionsDays: 7})
	want := Rules{{ID: ExpireAfterID, Days: 30}, {ID: KeepOldID, OldDays: 7, LoneMarkers: true}, {ID: "mixed", UploadDays: 2}}
	if got := InForce(&rules); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if declare(object.History{}); !reflect.DeepEqual(InForce(&rules), want[2:]) {
		t.Errorf("after the declaration, the bucket has %+v", InForce(&rules))
	}
}

func TestTheScopeIsWhatTheEnabledPrefixesShare(t *testing.T) {
	under := func(prefix string) object.LifecycleRule {
		return object.LifecycleRule{Filter: object.Filter{Prefix: prefix}}
	}
	if prefix, some := (Rules{{Disabled: true}, under("logs/a"), under("logs/b/")}).Scope(); prefix != "logs/" || !some {
		t.Errorf("got %q and %t", prefix, some)
	}
	if _, some := (Rules{{Disabled: true}}).Scope(); some {
		t.Error("a disabled rule has a scope")
	}
}
