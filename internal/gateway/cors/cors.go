// Package cors checks a bucket's CORS rules, and says what they tell a browser.
package cors

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"ringstore.io/ringstore/internal/object"
)

const (
	maxRules = 100
	// maxBytes bounds the text of all rules together.
	maxBytes = 64 << 10
	// These bound the work of matching, which anyone can ask for.
	maxAskedBytes, maxAskedHeaders = 1024, 128
)

// Vary names the headers of a request on which those of Reply depend.
const Vary = "Origin, Access-Control-Request-Headers, Access-Control-Request-Method"

var methods = []string{http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete}

// InForce returns a bucket's rules: one for the origins that are declared, or else those that were put.
func InForce(rules *object.Rules) []object.CORSRule {
	if len(rules.Declared.CORSOrigins) == 0 {
		return rules.CORS
	}
	return []object.CORSRule{{
		Origins: rules.Declared.CORSOrigins, Methods: methods, Headers: []string{"*"}, MaxAgeSeconds: new(int32(3600)),
		ExposeHeaders: []string{"ETag", "Location", "Accept-Ranges", "Content-Range", "Content-Disposition", "Content-Encoding", "x-amz-request-id"},
	}}
}

// Check says what is wrong with a list of rules.
func Check(rules []object.CORSRule) error {
	if len(rules) == 0 || len(rules) > maxRules {
		return fmt.Errorf("a bucket has 1 to %d rules, not %d", maxRules, len(rules))
	}
	size := 0
	for i, rule := range rules {
		if err := checkRule(rule); err != nil {
			return fmt.Errorf("rule %d: %w", i+1, err)
		}
		for _, text := range slices.Concat([]string{rule.ID}, rule.Origins, rule.Methods, rule.Headers, rule.ExposeHeaders) {
			size += len(text) + len("<AllowedOrigin></AllowedOrigin>")
		}
	}
	if size > maxBytes {
		return fmt.Errorf("the rules have more than %d KiB", maxBytes>>10)
	}
	return nil
}

func checkRule(rule object.CORSRule) error {
	if len(rule.Origins) == 0 || len(rule.Methods) == 0 {
		return fmt.Errorf("it has %d origins and %d methods, and needs one of each", len(rule.Origins), len(rule.Methods))
	}
	if age := rule.MaxAgeSeconds; age != nil && *age < 0 {
		return fmt.Errorf("MaxAgeSeconds is %d, and cannot be negative", *age)
	}
	for _, method := range rule.Methods {
		if !slices.Contains(methods, method) {
			return fmt.Errorf("the method %q is not one of %s", method, strings.Join(methods, ", "))
		}
	}
	for _, pattern := range slices.Concat(rule.Origins, rule.Headers) {
		if strings.Count(pattern, "*") > 1 {
			return fmt.Errorf("%q has more than one wildcard", pattern)
		}
	}
	for _, name := range rule.ExposeHeaders {
		if name != "" && !httpguts.ValidHeaderFieldName(name) {
			return fmt.Errorf("%q is not the name of a header", name)
		}
	}
	return nil
}

func listed(patterns []string, text string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		before, after, wild := strings.Cut(strings.ToLower(pattern), "*")
		rest, starts := strings.CutPrefix(text, before)
		return starts && (rest == "" && !wild || wild && strings.HasSuffix(rest, after))
	})
}

// Reply returns the headers of the first rule that allows a request, or the one that a preflight asks
// about. It is nil if none does.
func Reply(rules []object.CORSRule, method string, request http.Header) http.Header {
	origin := request.Get("Origin")
	if origin == "" {
		return nil
	}
	method = cmp.Or(request.Get("Access-Control-Request-Method"), method)
	asked := strings.FieldsFunc(strings.ToLower(strings.Join(request.Values("Access-Control-Request-Headers"), ",")),
		func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
	if len(origin) > maxAskedBytes || len(asked) > maxAskedHeaders {
		return nil
	}
	for _, rule := range rules {
		if listed(rule.Origins, origin) && slices.Contains(rule.Methods, method) &&
			!slices.ContainsFunc(asked, func(name string) bool { return !listed(rule.Headers, name) }) {
			return headersOf(rule, origin, asked)
		}
	}
	return nil
}

func headersOf(rule object.CORSRule, origin string, asked []string) http.Header {
	reply := http.Header{}
	if slices.Contains(rule.Origins, "*") {
		reply.Set("Access-Control-Allow-Origin", "*")
	} else {
		reply.Set("Access-Control-Allow-Origin", origin)
		reply.Set("Access-Control-Allow-Credentials", "true")
	}
	for name, list := range map[string][]string{"Allow-Methods": rule.Methods, "Allow-Headers": asked, "Expose-Headers": rule.ExposeHeaders} {
		if len(list) > 0 {
			reply.Set("Access-Control-"+name, strings.Join(list, ", "))
		}
	}
	if rule.MaxAgeSeconds != nil {
		reply.Set("Access-Control-Max-Age", strconv.Itoa(int(*rule.MaxAgeSeconds)))
	}
	return reply
}
