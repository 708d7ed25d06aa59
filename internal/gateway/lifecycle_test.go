package gateway

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func lifecycleOf(rules ...string) string {
	return "<LifecycleConfiguration><Rule><Status>Enabled</Status>" + strings.Join(rules, "</Rule><Rule><Status>Enabled</Status>") + "</Rule></LifecycleConfiguration>"
}

func inDays(days int) string { return fmt.Sprintf("<Expiration><Days>%d</Days></Expiration>", days) }

const (
	aTag     = "<Tag><Key>k</Key><Value>v</Value></Tag>"
	aborting = "<AbortIncompleteMultipartUpload><DaysAfterInitiation>2</DaysAfterInitiation></AbortIncompleteMultipartUpload>"
)

// badRules is by a part of the refusal.
var badRules = map[string]string{
	`no element "prefix"`:    "<Filter><prefix>tmp/</prefix></Filter>" + inDays(1),
	`no element "Tags"`:      "<Filter><And><Tags/></And></Filter>" + inDays(1),
	`no element "Filters"`:   "<Filters/>" + inDays(1),
	`no element "Hours"`:     "<Expiration><Hours>1</Hours></Expiration>",
	"one Prefix":             "<Prefix>a</Prefix><Filter><Prefix>b</Prefix></Filter>" + inDays(1),
	"tag's key":              "<Filter><Tag/></Filter>" + inDays(1),
	"cannot be negative":     "<Filter><ObjectSizeLessThan>-1</ObjectSizeLessThan></Filter>" + inDays(1),
	"must be less than":      "<Filter><And><ObjectSizeLessThan>5</ObjectSizeLessThan><ObjectSizeGreaterThan>5</ObjectSizeGreaterThan></And></Filter>" + inDays(1),
	"Days must be":           inDays(0),
	"midnight":               "<Expiration><Date>2030-01-01T01:00:00Z</Date></Expiration>",
	"either Days or a Date":  "<Expiration><Days>1</Days><Date>2030-01-01T00:00:00Z</Date></Expiration>",
	"NoncurrentDays must be": "<NoncurrentVersionExpiration><NewerNoncurrentVersions>1</NewerNoncurrentVersions></NoncurrentVersionExpiration>",
	"from 1 to 100":          "<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays><NewerNoncurrentVersions>101</NewerNoncurrentVersions></NoncurrentVersionExpiration>",
	"only by prefix":         "<Filter>" + aTag + "</Filter>" + aborting,
	"at least one action":    "<Filter/>",
	"transitions":            "<Transition><Days>1</Days><StorageClass>GLACIER</StorageClass></Transition>" + inDays(2),
	"printable":              "<ID>a&#10;b</ID>" + inDays(1),
}

// goodRules are as a ring writes them.
var goodRules = []string{
	"<ID>a</ID><Prefix></Prefix><Status>Enabled</Status>" + inDays(1),
	"<ID>a</ID><Filter><Prefix></Prefix></Filter><Status>Disabled</Status><Expiration><Date>2030-01-01T00:00:00.000Z</Date></Expiration>" + aborting,
	"<ID>a</ID><Filter>" + aTag + "</Filter><Status>Enabled</Status>" + inDays(1),
	"<ID>a</ID><Filter><And><Prefix>p</Prefix>" + aTag + "<ObjectSizeGreaterThan>0</ObjectSizeGreaterThan></And></Filter><Status>Enabled</Status>" +
		"<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays><NewerNoncurrentVersions>3</NewerNoncurrentVersions></NoncurrentVersionExpiration>",
	"<ID>a</ID><Filter><Prefix>p</Prefix></Filter><Status>Enabled</Status><Expiration><ExpiredObjectDeleteMarker>false</ExpiredObjectDeleteMarker></Expiration>",
}

func TestLifecycle(t *testing.T) {
	s := start(t)
	for _, rule := range goodRules {
		s.send("PUT /bucket?lifecycle", "<L><Rule>"+rule+"</Rule></L>").is(200)
		s.send("GET /bucket?lifecycle", "").mentions("<Rule>" + rule + "</Rule>")
	}
	for cause, rule := range badRules {
		a := s.send("PUT /bucket?lifecycle", lifecycleOf(rule))
		a.expect(a.StatusCode >= 400 && strings.Contains(a.element("Message"), cause), cause)
	}
	s.send("PUT /bucket?lifecycle", lifecycleOf(slices.Repeat([]string{inDays(1)}, maxLifecycleRules+1)...)).fails(400, "MalformedXML")
	s.send("PUT /bucket?lifecycle", strings.Repeat(" ", maxLifecycleBytes+1)).fails(400, "MaxMessageLengthExceeded")

	s.send("PUT /bucket/due/k", "text").is(200)
	s.send("PUT /bucket?lifecycle", lifecycleOf(
		`<ID>say "when"</ID><Prefix>later/</Prefix><Expiration><Date>2140-01-01T00:00:00Z</Date></Expiration>`+aborting,
		"<Prefix>due/</Prefix><Expiration><Date>2020-01-01T00:00:00Z</Date></Expiration>",
	)).is(200)
	const expiration = `expiry-date="Fri, 01 Jan 2140 00:00:00 GMT", rule-id="say%20%22when%22"`
	s.send("PUT /bucket/later/k", "text").has("x-amz-expiration", expiration)
	s.send("PUT /bucket/later/copy", "", "x-amz-copy-source: bucket/later/k").has("x-amz-expiration", expiration)
	s.send("POST /bucket/later/k?uploads", "").has("x-amz-abort-rule-id", "say%20%22when%22")
	s.send("PUT /bucket/k", "text").has("x-amz-expiration", "")
	s.waitForStatus(404, "GET /bucket/due/k")
	s.send("GET /bucket/later/k", "").reads("text").has("x-amz-expiration", expiration)
}

func FuzzLifecycle(f *testing.F) {
	for _, rule := range goodRules {
		f.Add("<L><Rule>" + rule + "</Rule></L>")
	}
	for _, rule := range badRules {
		f.Add(lifecycleOf(rule))
	}
	f.Fuzz(func(t *testing.T, text string) {
		rules, err := parseLifecycle(strings.NewReader(text))
		if err != nil {
			return
		}
		document := lifecycleDocument{XMLName: rootElement("LifecycleConfiguration")}
		for i := range rules {
			document.Rule = append(document.Rule, writeRule(&rules[i]))
		}
		written, err := xml.Marshal(document)
		must(t, err)
		if again, err := parseLifecycle(bytes.NewReader(written)); err != nil || !reflect.DeepEqual(again, rules) {
			t.Fatalf("%s is %+v, and as it is shown %+v (%v)", text, rules, again, err)
		}
	})
}
