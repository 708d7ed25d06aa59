package form

import (
	"encoding/base64"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func enforce(document string, fields map[string]string) error {
	fields["policy"] = base64.StdEncoding.EncodeToString([]byte(document))
	return (&Form{Fields: fields}).Enforce("bucket", now)
}

func withConditions(more string) string {
	return `{"expiration": "2030-01-01T00:00:01.000Z", "conditions": [{"bucket": "bucket"}, ["starts-with", "$Key", "in/"]` + more + `]}`
}

var policies = []struct{ document, contentType, refusal string }{
	{withConditions(`, ["starts-with", "$Content-Type", "image/"]`), "image/png", ""},
	{withConditions(`, ["starts-with", "$Content-Type", "image/"]`), "image/png,text/html", "content-type is"},
	{withConditions(`, ["eq", "$content-type", "\$\\$"], ["content-length-range", "0", 1]`), `$\$`, ""},
	{withConditions(`, {"content-type": 5}, ["starts-with", "$absent", ""]`), "5", ""},
	{withConditions(`, {"content-type": "a,]"}, `), "a,]", ""},
	{withConditions(``), "a", "Extra input fields: content-type"},
	{withConditions(`, {"bucket": "other"}`), "a", "bucket is"},
	{withConditions(`, ["in", "$key", "a"]`), "a", "eq or starts-with"},
	{withConditions(`, ["content-length-range", 2, 1]`), "a", "the smaller first"},
	{withConditions(`, [["eq"], "$key", null]`), "a", "a list of three"},
	{strings.Replace(withConditions(``), "2030", "2029", 1), "a", "expired"},
	{`{"conditions": [], "conditions": []}`, "a", "duplicate"},
}

func TestPolicies(t *testing.T) {
	for _, c := range policies {
		err := enforce(c.document, map[string]string{"key": "in/a", "content-type": c.contentType})
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%s with %q: got %v, want %q", c.document, c.contentType, err, c.refusal)
		}
	}
}

func requireRefusal(t *testing.T, err error) {
	t.Helper()
	if _, ok := errors.AsType[*s3error.Error](err); err != nil && !ok {
		t.Fatalf("%v would be a server's error", err)
	}
}

func FuzzPolicy(f *testing.F) {
	for _, c := range policies {
		f.Add(c.document)
	}
	f.Fuzz(func(t *testing.T, document string) {
		err := enforce(document, map[string]string{"unforeseeable": "a"})
		if requireRefusal(t, err); err == nil && !strings.Contains(strings.ToLower(document), "unforeseeable") {
			t.Fatalf("%s allows a field that it does not name", document)
		}
	})
}

func FuzzBody(f *testing.F) {
	const head = "--b\r\nContent-Disposition: form-data; name=key\r\n\r\n${filename}\r\n--b\r\nContent-Disposition: form-data; name=file; filename=a\r\n\r\n"
	for _, seed := range []string{head + "text\r\n--b--", head + "cut", "--b--", "--b\r\n" + strings.Repeat("a: b\r\n", 7000)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		source := strings.NewReader(body)
		form, err := Read(source, "b")
		if requireRefusal(t, err); len(body)-source.Len() > maxFieldBytes+lookAhead {
			t.Fatalf("%d bytes were read before the file", len(body)-source.Len())
		}
		if err != nil {
			return
		}
		file, err := io.ReadAll(form)
		if requireRefusal(t, err); err == nil && len(file) > 0 && !strings.Contains(body, string(file)+"\r\n--b") && !strings.Contains(body, string(file)+"\n--b") {
			t.Fatalf("%q passes for a whole file", file)
		}
	})
}
