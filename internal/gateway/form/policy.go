package form

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	strictjson "sigs.k8s.io/json"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

// policy is what the signer of a form allows.
type policy struct {
	expires     time.Time
	matches     []match
	least, most int64
}

// match asks a field to be a text, or to start with it.
type match struct {
	field, text string
	prefix      bool
}

// word is a string, or the text of a number or a boolean.
type word string

func (w *word) UnmarshalJSON(text []byte) error {
	if strings.ContainsRune("[{n", rune(text[0])) {
		return fmt.Errorf("%.20s is not a string or a number", text)
	}
	if *w = word(text); text[0] == '"' {
		return json.Unmarshal(text, (*string)(w))
	}
	return nil
}

// escapes has the two that S3 allows beyond JSON's. The backslash itself is listed so that its second half is passed over.
var escapes = strings.NewReplacer(`\\`, `\\`, `\$`, `$`, `\v`, `\u000b`)

// finalComma matches a string, which stays, or a comma at the end of a list, which S3's own examples have.
var finalComma = regexp.MustCompile(`("(?:[^"\\]|\\.)*")|,\s*([\]}])`)

func parsePolicy(encoded string) (p policy, err error) {
	text, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return p, errors.New("it is not base64")
	}
	var document struct {
		Expiration string            `json:"expiration"`
		Conditions []json.RawMessage `json:"conditions"`
	}
	lapses, err := strictjson.UnmarshalStrict([]byte(finalComma.ReplaceAllString(escapes.Replace(string(text)), "$1$2")), &document)
	if err = errors.Join(append(lapses, err)...); err != nil {
		return p, err
	}
	if p.expires, err = time.Parse(time.RFC3339, document.Expiration); err != nil {
		return p, errors.New("it needs an expiration such as 2030-01-31T12:00:00Z")
	}
	if document.Conditions == nil {
		return p, errors.New("it has no conditions")
	}
	p.most = -1
	for _, condition := range document.Conditions {
		if err := p.add(condition); err != nil {
			return p, fmt.Errorf("the condition %.100s: %w", condition, err)
		}
	}
	return p, nil
}

func (p *policy) add(condition json.RawMessage) error {
	var exact map[string]word
	if json.Unmarshal(condition, &exact) == nil && len(exact) > 0 {
		for field, text := range exact {
			p.matches = append(p.matches, match{field: strings.ToLower(field), text: string(text)})
		}
		return nil
	}
	var words []word
	if json.Unmarshal(condition, &words) != nil || len(words) != 3 {
		return errors.New("it must be an object with a field, or a list of three")
	}
	operator := strings.ToLower(string(words[0]))
	if operator == "content-length-range" {
		return p.narrow(words[1], words[2])
	}
	field, named := strings.CutPrefix(strings.ToLower(string(words[1])), "$")
	if !named || operator != "eq" && operator != "starts-with" {
		return errors.New("it must be eq or starts-with and a $field, or content-length-range")
	}
	p.matches = append(p.matches, match{field, string(words[2]), operator == "starts-with"})
	return nil
}

func (p *policy) narrow(from, to word) error {
	least, fromErr := strconv.ParseUint(string(from), 10, 63)
	most, toErr := strconv.ParseUint(string(to), 10, 63)
	if fromErr != nil || toErr != nil || least > most {
		return errors.New("it needs two numbers of bytes, the smaller first")
	}
	if p.least = max(p.least, int64(least)); p.most < 0 || int64(most) < p.most {
		p.most = int64(most)
	}
	return nil
}

func (m match) holds(value string) bool {
	switch {
	case !m.prefix:
		return value == m.text
	case m.field == "content-type":
		// A browser takes the last of a list, so image/png,text/html would be a page.
		return !slices.ContainsFunc(strings.Split(value, ","), func(one string) bool { return !strings.HasPrefix(strings.TrimSpace(one), m.text) })
	}
	return strings.HasPrefix(value, m.text)
}

// needsCondition leaves out the signature itself, and what can only make an upload fail.
func needsCondition(field string) bool {
	return !slices.Contains([]string{"policy", "signature", "x-amz-signature", "awsaccesskeyid"}, field) &&
		!strings.HasPrefix(field, "x-ignore-") && !strings.HasPrefix(field, "x-amz-checksum-")
}

// Enforce holds the fields to the form's policy, and sees that Read holds the file to it.
func (f *Form) Enforce(bucket string, now time.Time) error {
	p, err := parsePolicy(f.Fields["policy"])
	if err != nil {
		return s3error.InvalidPolicyDocument.Errorf("Invalid Policy: %v.", err)
	}
	refuse := func(why string) error { return s3error.AccessDenied.New("Invalid according to Policy: " + why) }
	if now.After(p.expires) {
		return refuse("Policy expired.")
	}
	fields := maps.Clone(f.Fields)
	fields["bucket"] = bucket
	for _, m := range p.matches {
		if !m.holds(fields[m.field]) {
			return refuse(fmt.Sprintf("Policy Condition failed: %s is %q.", m.field, fields[m.field]))
		}
	}
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		if needsCondition(field) && !slices.ContainsFunc(p.matches, func(m match) bool { return m.field == field }) {
			return refuse("Extra input fields: " + field + ". The policy needs a condition for each.")
		}
	}
	f.least, f.most = p.least, p.most
	return nil
}
