package policy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// test says whether one of a request's values agrees with one of a policy's.
type test func(value string) bool

// comparison makes the test for one of a policy's values.
type comparison func(wanted string) (test, error)

type operator struct {
	compare comparison
	// negated holds if no value of the policy agrees.
	negated bool
}

var operators = allOperators()

func allOperators() map[string]operator {
	all := map[string]operator{"Bool": {compare: sameBool}, "Null": {compare: sameBool}}
	for _, pair := range []struct {
		name, opposite string
		compare        comparison
	}{
		{"StringEquals", "StringNotEquals", textual(func(a, b string) bool { return a == b })},
		{"StringEqualsIgnoreCase", "StringNotEqualsIgnoreCase", textual(strings.EqualFold)},
		{"StringLike", "StringNotLike", textual(like)},
		{"ArnEquals", "ArnNotEquals", textual(like)},
		{"ArnLike", "ArnNotLike", textual(like)},
		{"IpAddress", "NotIpAddress", inNetwork},
	} {
		all[pair.name], all[pair.opposite] = operator{pair.compare, false}, operator{pair.compare, true}
	}
	for family, parse := range map[string]func(string) (float64, error){"Numeric": parseNumber, "Date": parseDate} {
		for relation, signs := range map[string][]int{
			"Equals": {0}, "LessThan": {-1}, "LessThanEquals": {-1, 0}, "GreaterThan": {1}, "GreaterThanEquals": {0, 1},
		} {
			all[family+relation] = operator{compare: ordered(parse, signs)}
		}
		all[family+"NotEquals"] = operator{all[family+"Equals"].compare, true}
	}
	return all
}

func textual(agree func(wanted, value string) bool) comparison {
	return func(wanted string) (test, error) {
		return func(value string) bool { return agree(wanted, value) }, refuseVariables(wanted)
	}
}

func refuseVariables(text string) error {
	if strings.Contains(text, "${") {
		return fmt.Errorf("%q has a policy variable, which a ring does not support", text)
	}
	return nil
}

func sameBool(wanted string) (test, error) {
	if wanted = strings.ToLower(wanted); wanted != "true" && wanted != "false" {
		return nil, fmt.Errorf("%q is neither true nor false", wanted)
	}
	return func(value string) bool { return strings.EqualFold(value, wanted) }, nil
}

func ordered(parse func(string) (float64, error), signs []int) comparison {
	return func(wanted string) (test, error) {
		bound, err := parse(wanted)
		return func(value string) bool {
			number, err := parse(value)
			return err == nil && slices.Contains(signs, cmp.Compare(number, bound))
		}, err
	}
}

func parseNumber(text string) (float64, error) {
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, fmt.Errorf("%q is not a number", text)
	}
	return number, nil
}

// parseDate returns seconds since the Unix epoch.
func parseDate(text string) (float64, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return float64(t.Unix()), nil
		}
	}
	if seconds, err := strconv.ParseInt(text, 10, 64); err == nil {
		return float64(seconds), nil
	}
	return 0, fmt.Errorf("%q is not a time such as 2030-01-31T12:00:00Z", text)
}

func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, fmt.Errorf("%q is not an address or a network such as 192.0.2.0/24", text)
	}
	return network, nil
}

func inNetwork(wanted string) (test, error) {
	network, err := parseNetwork(wanted)
	return func(value string) bool {
		address, err := netip.ParseAddr(value)
		return err == nil && network.Contains(address)
	}, err
}

// condition is one key under one operator.
type condition struct {
	fact  fact
	tests []test
	// null asks whether the key is absent, rather than for its values.
	null, negated, ifExists, anyValue, allValues bool
	// namesCallers says that only a few callers can meet it, so that it keeps a statement from being public.
	namesCallers                    bool
	readsObject, describesNewObject bool
}

func parseCondition(operatorName, key string, values []string) (c condition, err error) {
	name := operatorName
	if name, c.anyValue = strings.CutPrefix(name, "ForAnyValue:"); !c.anyValue {
		name, c.allValues = strings.CutPrefix(name, "ForAllValues:")
	}
	name, c.ifExists = strings.CutSuffix(name, "IfExists")
	op, known := operators[name]
	c.fact, c.null, c.negated = factOf(key), name == "Null", op.negated
	switch {
	case !known || c.null && name != operatorName:
		return c, fmt.Errorf("a ring does not know the condition operator %q", operatorName)
	case c.fact == nil:
		return c, fmt.Errorf("a ring does not know the condition key %q", key)
	case len(values) == 0:
		return c, errors.New("a condition has no values")
	}
	for _, value := range values {
		test, err := op.compare(value)
		if err != nil {
			return c, err
		}
		c.tests = append(c.tests, test)
	}
	key = strings.ToLower(key)
	c.namesCallers = !slices.ContainsFunc(values, func(value string) bool { return !namesFew(operatorName, key, value) })
	c.readsObject, c.describesNewObject = strings.HasPrefix(key, existingTagKey), describesNewObject(key)
	return c, nil
}

// namesFew follows S3, to which a network wider than /8, or /32 in IPv6, is everyone.
func namesFew(operatorName, key, value string) bool {
	switch {
	case key == "aws:sourceip" && operatorName == "IpAddress":
		network, _ := parseNetwork(value)
		return network.Bits() >= network.Addr().BitLen()/4
	case key == "aws:principalarn":
		return slices.Contains([]string{"StringEquals", "StringLike", "ArnEquals", "ArnLike"}, operatorName) && !strings.ContainsAny(value, "*?")
	}
	return false
}

func (c *condition) holds(r *Request) bool {
	values := c.fact(r)
	if c.null {
		return c.agrees(strconv.FormatBool(len(values) == 0))
	}
	switch {
	case len(values) == 0:
		return c.ifExists || c.allValues || c.negated && !c.anyValue
	case c.allValues, c.negated && !c.anyValue:
		return !slices.ContainsFunc(values, func(value string) bool { return !c.agrees(value) })
	}
	return slices.ContainsFunc(values, c.agrees)
}

func (c *condition) agrees(value string) bool {
	return slices.ContainsFunc(c.tests, func(t test) bool { return t(value) }) != c.negated
}
