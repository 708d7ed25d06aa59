package cors

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/object"
)

func TestBadRulesAreRefusedWithTheirCause(t *testing.T) {
	get, all := []string{http.MethodGet}, []string{"*"}
	for cause, rules := range map[string][]object.CORSRule{
		"not 0":         nil,
		"not 101":       slices.Repeat([]object.CORSRule{{Origins: all, Methods: get}}, 101),
		"0 origins":     {{Methods: get}},
		`"get"`:         {{Origins: all, Methods: []string{"get"}}},
		"wildcard":      {{Origins: []string{"*.*"}, Methods: get}},
		"of a header":   {{Origins: all, Methods: get, ExposeHeaders: []string{"a\r\nb"}}},
		"negative":      {{Origins: all, Methods: get, MaxAgeSeconds: new(int32(-1))}},
		"more than 64 ": {{Origins: make([]string, 3000), Methods: get}},
	} {
		if err := Check(rules); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %s, got %v", cause, err)
		}
	}
}

func FuzzOriginsMatchAsARegularExpressionWould(f *testing.F) {
	for _, seed := range [][2]string{{"https://*.a.test", "https://b.A.test"}, {"ab*ba", "aba"}, {"*", "null"}, {"a", "ab"}, {"a*", "a"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, origin string) {
		rules := []object.CORSRule{{Origins: []string{pattern}, Methods: []string{http.MethodGet}}}
		if Check(rules) != nil || !utf8.ValidString(pattern) || origin == "" || len(origin) > maxAskedBytes {
			return
		}
		naive := regexp.MustCompile("(?s)^" + strings.Replace(regexp.QuoteMeta(strings.ToLower(pattern)), `\*`, ".*", 1) + "$")
		if got := Reply(rules, http.MethodGet, http.Header{"Origin": {origin}}); (got != nil) != naive.MatchString(strings.ToLower(origin)) {
			t.Fatalf("%q against %q gives %v", origin, pattern, got)
		}
	})
}
