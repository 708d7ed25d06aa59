package gateway

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

var rangeHeaders = map[string]*object.Range{
	"bytes=0-0": {First: 0, Last: 0}, "bytes=4-7": {First: 4, Last: 7}, "bytes=4-": {First: 4, Last: -1},
	"bytes=-7": {First: -1, Last: 7}, "bytes=-0": {First: -1, Last: 0},
	"bytes=1-99999999999999999999": {First: 1, Last: math.MaxInt64},

	"": nil, "bytes=": nil, "bytes=-": nil, "bytes=7": nil, "bytes=7-4": nil, "bytes=+1-2": nil, "bytes=--1": nil,
	"bytes=0-1,3-4": nil, "lines=0-1": nil, "bytes=0-99999999999999999999x": nil,
}

func TestParseRange(t *testing.T) {
	for header, want := range rangeHeaders {
		if got := parseRange(header); !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, want %v", header, got, want)
		}
	}
}

// FuzzRange checks that no header selects a byte outside the object.
func FuzzRange(f *testing.F) {
	for header := range rangeHeaders {
		f.Add(header, uint32(0))
		f.Add(header, uint32(5))
	}
	f.Fuzz(func(t *testing.T, header string, size uint32) {
		get := object.Get{Range: parseRange(header)}
		span, err := get.Span(&object.Object{Size: int64(size)})
		if errors.Is(err, object.ErrInvalidRange) {
			return
		}
		empty := span.Length == 0 && get.Range != nil && (size > 0 || get.Range.First >= 0)
		if err != nil || empty || span.Offset < 0 || span.Length < 0 || span.Length > int64(size)-span.Offset {
			t.Fatalf("%q of %d bytes: got %+v and %v", header, size, span, err)
		}
	})
}

func FuzzQuery(f *testing.F) {
	for _, seed := range []string{"acl", "a=b;c=d&e", "uploadId=1&uploadId=2", "%zz", "x-amz-meta-a=%ff", "a=+&&="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		query, err := parseQuery(raw)
		if err != nil {
			return
		}
		if again, err := parseQuery(query.Encode()); err != nil || !reflect.DeepEqual(again, query) {
			t.Fatalf("%q is %v, and in its canonical form %v (%v)", raw, query, again, err)
		}
	})
}

func FuzzGrants(f *testing.F) {
	f.Add("Read", `uri="`+allUsers+`", id=ringstore`)
	f.Add("Full-Control", `emailAddress="a@example.com"`)
	f.Fuzz(func(t *testing.T, permission, list string) {
		acl, err := parseACL(http.Header{"X-Amz-Grant-" + permission: {list}})
		if err == nil && acl != object.Private && !strings.Contains(list, "/groups/global/") {
			t.Fatalf("%s: %q gives %s", permission, list, acl)
		}
	})
}

var badXML = map[string]string{
	"needs an XML body": "",
	"nested more than":  strings.Repeat("<a>", maxXMLDepth+1),
	"elements":          "<a><b>" + strings.Repeat("<c/>", maxXMLElements) + "</b></a>",
	"entries":           "<a>" + strings.Repeat("<b/>", maxParts+1) + "</a>",
	"longer than":       "<a" + strings.Repeat(` b=""`, maxXMLTokenBytes) + "/>",
	"document type":     `<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>`,
	"unexpected EOF":    "<a><b>",
	"closed by":         "<a></b>",
}

func TestXMLPastALimitIsRefusedWithItsCause(t *testing.T) {
	for cause, text := range badXML {
		if err := decodeXML(strings.NewReader(text), &struct{}{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestTheLargestCompletionIsWithinTheXMLLimits(t *testing.T) {
	part := fmt.Sprintf("\n  <Part><PartNumber>10000</PartNumber><ETag>&quot;%032d&quot;</ETag><ChecksumSHA256>%044d</ChecksumSHA256>"+
		"<ChecksumCRC32/><ChecksumCRC32C/><ChecksumCRC64NVME/><ChecksumSHA1/></Part>", 0, 0)
	text := "<CompleteMultipartUpload>" + strings.Repeat(part, maxParts) + "</CompleteMultipartUpload>"
	var list struct{ Part []chosenPart }
	if err := decodeXML(strings.NewReader(text), &list); err != nil || len(list.Part) != maxParts || len(text) > maxXMLBytes {
		t.Errorf("got %d parts from %d bytes, and %v", len(list.Part), len(text), err)
	}
}

func TestAListingNeverNamesAnotherKey(t *testing.T) {
	for key, want := range map[listedKey]string{
		"a<b>&c":   "a&lt;b&gt;&amp;c",
		"line\r\n": "line&#xD;&#xA;",
		"\x01<é\r": "&#x1;&#x3c;é&#xd;",
	} {
		if got, err := xml.Marshal(key); err != nil || string(got) != "<listedKey>"+want+"</listedKey>" {
			t.Errorf("%q: got %s and %v, want %s", key, got, err, want)
		}
	}
}

func TestHostedBucket(t *testing.T) {
	domains, err := normalizeDomains([]string{"Store.Test", "s3.store.test."})
	if err != nil {
		t.Fatal(err)
	}
	for host, want := range map[string]string{
		"photos.store.test": "photos", "photos.s3.store.test:9000": "photos", "my.photos.STORE.test.": "my.photos",
		"store.test": "", "s3.store.test:9000": "", "photostore.test": "", "127.0.0.1:9000": "", "[::1]:9000": "",
	} {
		if got := hostedBucket(host, domains); got != want {
			t.Errorf("%s: got %q, want %q", host, got, want)
		}
	}
	for _, domain := range []string{"", "http://store.test", "store.test:9000", "*.store.test"} {
		if _, err := normalizeDomains([]string{domain}); err == nil {
			t.Errorf("accepted the domain %q", domain)
		}
	}
}
