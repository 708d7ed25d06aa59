package history

import (
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"
)

func (o Operation) as(id string) Operation {
	o.Version = id
	return o
}

func hide(outcome Outcome) Operation { return Operation{Kind: Delete, Outcome: outcome} }

func erase(id string, outcome Outcome) Operation {
	return Operation{Kind: DeleteVersion, Version: id, Outcome: outcome}
}

func getVersion(id, value string) Operation {
	return Operation{Kind: GetVersion, Version: id, Value: value, Outcome: Done}
}

// versions lists the first key's, each as "ID=value".
func versions(entries ...string) Operation {
	o := Operation{Kind: ListVersions, Outcome: Done}
	for i, entry := range entries {
		id, value, _ := strings.Cut(entry, "=")
		o.Versions[0] = append(o.Versions[0], Version{id, value, i == 0})
	}
	return o
}

func TestVersioned(t *testing.T) {
	a, b, marker := put("a", Done).as("1"), put("b", Done).as("2"), hide(Done).as("3")
	putSecondKey := Operation{Kind: Put, Key: 1, Value: "b", Version: "2", Outcome: Done}
	twoLatest := versions("2=b", "1=a")
	twoLatest.Versions[0][1].Latest = true
	checkCases(t, Versioned, []testCase{
		{"old versions stay", []Operation{a, b, get("b").as("2"), getVersion("1", "a"), versions("2=b", "1=a")}, true},
		{"a put destroys the version before", []Operation{a, b, getVersion("1", Absent)}, false},
		{"a put has no ID", []Operation{put("a", Done)}, false},
		{"two puts have one ID", []Operation{a, b.as("1")}, false},
		{"an ID is used again", []Operation{a, erase("1", Done), b.as("1")}, false},
		{"a get names another version", []Operation{a, b, get("b").as("1")}, false},
		{"a get by ID gives the latest", []Operation{a, b, getVersion("1", "b")}, false},
		{"a marker hides the key", []Operation{a, marker, get(Absent), list([Keys]string{}), getVersion("3", Marker), versions("3=marker", "1=a")}, true},
		{"a get sees through a marker", []Operation{a, marker, get("a").as("1")}, false},
		{"a list sees through a marker", []Operation{a, marker, list([Keys]string{"a"})}, false},
		{"a delete leaves no marker", []Operation{a, marker, versions("1=a")}, false},
		{"deleting the latest promotes the one before", []Operation{a, b, marker, erase("3", Done), get("b").as("2"), erase("2", Done), get("a").as("1")}, true},
		{"deleting the latest promotes nothing", []Operation{a, b, erase("2", Done), get(Absent)}, false},
		{"deleting the latest promotes the oldest", []Operation{a, b, marker, erase("3", Done), get("a").as("1")}, false},
		{"an old version is deleted twice", []Operation{a, b, erase("1", Done), erase("1", Done), versions("2=b")}, true},
		{"a deleted version returns", []Operation{a, b, erase("1", Done), getVersion("1", "a")}, false},
		{"a listing is out of order", []Operation{a, b, versions("1=a", "2=b")}, false},
		{"a listing has two latest versions", []Operation{a, b, twoLatest}, false},
		{"a listing misses a key", []Operation{a, putSecondKey, versions("1=a")}, false},
		{"a creation follows a marker", []Operation{a, marker, swap("a", "b", Refused), swap(Absent, "c", Done).as("4")}, true},
		{"a condition is met by an old version", []Operation{a, b, swap("a", "c", Done).as("4")}, false},
		{"a true condition is refused", []Operation{a, swap("a", "b", Refused)}, false},
		{"a refused put leaves a version", []Operation{a, swap("z", "b", Refused), versions("2=b", "1=a")}, false},
		{"a failed put happens late", []Operation{put("a", InDoubt), b, versions("2=b"), get("a").as("5"), erase("5", Done), get("b").as("2")}, true},
		{"a failed put slips under a later one", []Operation{put("a", InDoubt), b, versions("2=b"), versions("2=b", "1=a")}, false},
		{"a failed put happens twice", []Operation{put("a", InDoubt), versions("2=a", "1=a")}, false},
		{"a failed put changes its ID", []Operation{put("a", InDoubt), get("a").as("1"), versions("2=a")}, false},
		{"a failed put ignores its condition", []Operation{a, swap(Absent, "b", InDoubt), versions("2=b", "1=a")}, false},
		{"a failed delete makes a marker", []Operation{a, hide(InDoubt), get("a").as("1"), versions("3=marker", "1=a")}, true},
		{"a deleted marker passes for a failed delete's", []Operation{marker, erase("3", Done), hide(InDoubt), versions("3=marker")}, false},
		{"a failed delete by ID happens late", []Operation{a, erase("1", InDoubt), versions("1=a"), versions()}, true},
		{"a failed delete by ID is undone", []Operation{a, erase("1", InDoubt), versions(), versions("1=a")}, false},
	})
}

func TestPutsThatOverlapTakeOneOrder(t *testing.T) {
	a, b := put("a", Done).as("1"), put("b", Done).as("2")
	first, second := versions("1=a", "2=b"), versions("2=b", "1=a")
	a.End, b.End, first.Start, first.End, second.Start, second.End = 1, 1, 2, 3, 4, 5
	for _, listing := range []Operation{first, second} {
		if result := Versioned.Check([]Operation{a, b, listing}, 0); result != porcupine.Ok {
			t.Errorf("the history with %s is %s", &listing, result)
		}
	}
	if result := Versioned.Check([]Operation{a, b, first, second}, 0); result != porcupine.Illegal {
		t.Errorf("the history with both orders is %s", result)
	}
}
