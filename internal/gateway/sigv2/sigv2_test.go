package sigv2

import (
	"net/http"
	"net/url"
	"testing"
	"time"
)

// These are the keys of the examples in S3's manual.
const exampleID, exampleSecret = "AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"

var exampleTime = time.Date(2007, 3, 27, 19, 40, 0, 0, time.UTC)

func verify(authorization, date, rawQuery, path string) error {
	r := &http.Request{Method: http.MethodGet, Header: http.Header{"Authorization": {authorization}, "Date": {date}}}
	query, _ := url.ParseQuery(rawQuery)
	s, err := Parse(r, query)
	if err != nil {
		return err
	}
	return s.Verify(r, Resource{Path: path}, exampleSecret, exampleTime)
}

const (
	exampleHeader = "AWS " + exampleID + ":bWq2s1WEIj+Ydj0vQ697zp+IXMU="
	exampleDate   = "Tue, 27 Mar 2007 19:36:42 +0000"
	exampleLink   = "AWSAccessKeyId=" + exampleID + "&Expires=1175139620&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D"
	examplePath   = "/johnsmith/photos/puppy.jpg"
)

func TestTheManualsExamples(t *testing.T) {
	if err := verify(exampleHeader, exampleDate, "", examplePath); err != nil {
		t.Error(err)
	}
	if err := verify("", "", exampleLink, examplePath); err != nil {
		t.Error(err)
	}
}

func FuzzNoOtherObjectIsReached(f *testing.F) {
	f.Add(exampleHeader, exampleDate, "", examplePath+"x")
	f.Add("", "", exampleLink, "/")
	f.Add("AWS :", "", "Expires=99999999999999999999", examplePath)
	f.Fuzz(func(t *testing.T, authorization, date, query, path string) {
		if verify(authorization, date, query, path) == nil && path != examplePath {
			t.Fatalf("%q was reached", path)
		}
	})
}
