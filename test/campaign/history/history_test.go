package history

import (
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

func put(value string, outcome Outcome) Operation {
	return Operation{Kind: Put, Value: value, Outcome: outcome}
}

func swap(expected, value string, outcome Outcome) Operation {
	return Operation{Kind: Put, Value: value, Conditional: true, Expected: expected, Outcome: outcome}
}

func get(value string) Operation { return Operation{Kind: Get, Value: value, Outcome: Done} }

func list(values [Keys]string) Operation { return Operation{Kind: List, Listed: values, Outcome: Done} }

type testCase struct {
	name   string
	inTurn []Operation
	legal  bool
}

func TestUnversioned(t *testing.T) {
	remove := Operation{Kind: Delete, Outcome: Done}
	putSecondKey := Operation{Kind: Put, Key: 1, Value: "b", Outcome: Done}
	checkCases(t, Unversioned, []testCase{
		{"reads follow changes", []Operation{get(Absent), put("a", Done), get("a"), remove, get(Absent)}, true},
		{"an acknowledged put is lost", []Operation{put("a", Done), get(Absent)}, false},
		{"a read is stale", []Operation{put("a", Done), put("b", Done), get("a")}, false},
		{"a deleted object returns", []Operation{put("a", Done), remove, get("a")}, false},
		{"a read gives bytes that nobody wrote", []Operation{put("a", Done), get("z")}, false},
		{"a failed put never happens", []Operation{put("a", InDoubt), get(Absent)}, true},
		{"a failed put happens late", []Operation{put("a", InDoubt), put("b", Done), get("b"), get("a")}, true},
		{"a failed put happens twice", []Operation{put("a", InDoubt), get("a"), put("b", Done), get("a")}, false},
		{"a failed put ignores its condition", []Operation{put("a", Done), swap(Absent, "b", InDoubt), get("b")}, false},
		{"one of two creations wins", []Operation{swap(Absent, "a", Done), swap(Absent, "b", Refused), get("a")}, true},
		{"both creations win", []Operation{swap(Absent, "a", Done), swap(Absent, "b", Done)}, false},
		{"a true condition is refused", []Operation{put("a", Done), swap("a", "b", Refused)}, false},
		{"a list has every key", []Operation{put("a", Done), putSecondKey, list([Keys]string{"a", "b"})}, true},
		{"a list misses a key", []Operation{put("a", Done), putSecondKey, list([Keys]string{"a"})}, false},
	})
}

func checkCases(t *testing.T, model Model, cases []testCase) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			for i := range c.inTurn {
				c.inTurn[i].Start, c.inTurn[i].End = time.Duration(2*i), time.Duration(2*i+1)
			}
			if result := model.Check(c.inTurn, 0); (result == porcupine.Ok) != c.legal {
				t.Errorf("the history is %s", result)
			}
		})
	}
}
