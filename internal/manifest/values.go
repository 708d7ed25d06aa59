package manifest

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/resource"
)

// tree is an object as it was written, before its values have types.
type tree map[string]any

// at returns the value at a dotted path, or nil.
func (t tree) at(path string) any {
	key, rest, nested := strings.Cut(path, ".")
	if !nested {
		return t[key]
	}
	child, _ := t[key].(map[string]any)
	return tree(child).at(rest)
}

func (t tree) checkRequired() []string {
	required := []string{"metadata.name", "spec.members", "spec.alpha", "spec.dataSymbols", "spec.storage.size"}
	if t.at("spec.tls") != nil {
		required = append(required, "spec.tls.secretName")
	}
	var problems []string
	for _, path := range required {
		if t.at(path) == nil {
			problems = append(problems, path+": Required value")
		}
	}
	return problems
}

// checkValues checks the enumerations, quantities and durations.
func (t tree) checkValues() []string {
	var problems []string
	check := func(rule valueRule, value any) {
		if value != nil && !rule.accepts(value) {
			problems = append(problems, fmt.Sprintf("%s: Invalid value: %#v: %s", rule.path, value, rule.cause))
		}
	}
	for _, rule := range valueRules() {
		check(rule, t.at(rule.path))
	}
	exceptions, _ := t.at("spec.storage.members").([]any)
	for i, exception := range exceptions {
		fields, _ := exception.(map[string]any)
		path := fmt.Sprintf("spec.storage.members[%d]", i)
		if check(volumeSize(path+".size"), fields["size"]); fields["ordinal"] == nil {
			problems = append(problems, path+".ordinal: Required value")
		}
	}
	return problems
}

type valueRule struct {
	path, cause string
	accepts     func(value any) bool
}

func valueRules() []valueRule {
	rules := []valueRule{
		oneOf("spec.code", "ED", "MDS"),
		oneOf("spec.readPath", "Ring", "Direct"),
		oneOf("spec.publicAccess", "Blocked", "Allowed"),
		oneOf("spec.storage.whenDeleted", "Retain", "Delete"),
		oneOf("spec.placement.spread", "Required", "Preferred", "PerDisk"),
		oneOf("spec.imagePullPolicy", "Always", "IfNotPresent", "Never"),
		oneOf("spec.service.type", "ClusterIP", "NodePort", "LoadBalancer"),
		duration("spec.repair.replaceAfter", "10m"),
		duration("spec.repair.deletedNodeGrace", "1m"),
		duration("spec.scrub.interval", "168h"),
		duration("spec.uploads.expireAfter", "168h"),
		volumeSize("spec.storage.size"),
		{"spec.width", badWidth, func(value any) bool { return value != int64(0) }},
		{"spec.repair.maxBytesPerSecond", "must be 0 or a number of bytes from 1k to 1Pi, such as 50Mi", func(value any) bool {
			return value == int64(0) || value == "0" || bytesFrom(1000, value)
		}},
	}
	for _, amounts := range []string{"agent.requests", "agent.limits", "gateway.requests", "gateway.limits"} {
		path := "spec.resources." + amounts
		rules = append(rules, amount(path+".cpu", "500m"), amount(path+".memory", "512Mi"), amount(path+".ephemeral-storage", "100Mi"))
	}
	return rules
}

func volumeSize(path string) valueRule {
	return valueRule{path, "must be a size from 1Mi to 1Pi, such as 10Gi", func(value any) bool { return bytesFrom(1<<20, value) }}
}

func oneOf(path string, supported ...string) valueRule {
	return valueRule{path, `supported values: "` + strings.Join(supported, `", "`) + `"`, func(value any) bool {
		text, _ := value.(string)
		return slices.Contains(supported, text)
	}}
}

var durationPattern = regexp.MustCompile(`^(0|([0-9]+([.][0-9]+)?(ms|s|m|h))+)$`)

func duration(path, example string) valueRule {
	cause := "must be 0s or a duration from 1s to 87600h in the units h, m and s, such as " + example
	return valueRule{path, cause, func(value any) bool {
		text, _ := value.(string)
		length, err := time.ParseDuration(text)
		return err == nil && len(text) <= 32 && durationPattern.MatchString(text) &&
			(length == 0 || length >= time.Second && length <= 87600*time.Hour)
	}}
}

func amount(path, example string) valueRule {
	return valueRule{path, "must be a quantity of 0 or more, such as " + example, func(value any) bool {
		_, ok := quantity(value)
		return ok
	}}
}

func bytesFrom(least int64, value any) bool {
	size, ok := quantity(value)
	return ok && size.CmpInt64(least) >= 0 && size.CmpInt64(1<<50) <= 0
}

// quantityPattern leaves out long exponents, which take minutes to work out.
var quantityPattern = regexp.MustCompile(`^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][-+0-9]?[0-9])?$`)

// quantity parses an integer or a string as a quantity of 0 or more.
func quantity(value any) (resource.Quantity, bool) {
	text, _ := value.(string)
	if number, ok := value.(int64); ok {
		text = strconv.FormatInt(number, 10)
	}
	if !quantityPattern.MatchString(text) {
		return resource.Quantity{}, false
	}
	parsed, err := resource.ParseQuantity(text)
	return parsed, err == nil
}
