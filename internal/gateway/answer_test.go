package gateway

import (
	"encoding/xml"
	"net/http"
	"strings"
	"testing"
)

// answer is a reply. Its checks fail the test, and can be chained.
type answer struct {
	t testing.TB
	*http.Response
	body string
}

func (a *answer) expect(holds bool, want string) *answer {
	a.t.Helper()
	if !holds {
		a.t.Fatalf("%s %.100s: want %.200s, got %s\n%v\n%.1000s", a.Request.Method, a.Request.URL.RequestURI(), want, a.Status, a.Header, a.body)
	}
	return a
}

func (a *answer) is(status int) *answer {
	a.t.Helper()
	return a.expect(a.StatusCode == status, http.StatusText(status))
}

func (a *answer) fails(status int, code string) *answer {
	a.t.Helper()
	return a.is(status).expect(a.element("Code") == code && a.element("RequestId") == a.Header.Get("x-amz-request-id"), code)
}

func (a *answer) reads(body string) *answer {
	a.t.Helper()
	return a.expect(a.StatusCode/100 == 2 && a.body == body, "the body "+body)
}

func (a *answer) mentions(text string) *answer {
	a.t.Helper()
	return a.expect(strings.Contains(a.body, text), "a body with "+text)
}

func (a *answer) has(header, value string) *answer {
	a.t.Helper()
	return a.expect(a.Header.Get(header) == value, header+": "+value)
}

// element returns the texts of the XML elements with that name, joined by spaces.
func (a *answer) element(name string) string {
	var texts []string
	decoder := xml.NewDecoder(strings.NewReader(a.body))
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		var text string
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == name && decoder.DecodeElement(&text, &start) == nil {
			texts = append(texts, text)
		}
	}
	return strings.Join(texts, " ")
}

func (a *answer) lists(name, texts string) *answer {
	a.t.Helper()
	return a.is(200).expect(a.element(name) == texts, name+" "+texts)
}
