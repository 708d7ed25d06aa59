package sigv4

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

func (s *Signature) canonicalRequest(r *http.Request, path string, query url.Values) []byte {
	b := make([]byte, 0, 1024)
	b = append(append(b, r.Method...), '\n')
	b = append(append(b, cmp.Or(path, "/")...), '\n')
	b = append(s.appendQuery(b, query), '\n')
	for name := range strings.SplitSeq(s.headers, ";") {
		b = append(append(b, name...), ':')
		for i, value := range headerValues(r, name) {
			if i > 0 {
				b = append(b, ',')
			}
			b = appendCollapsed(b, value)
		}
		b = append(b, '\n')
	}
	b = append(append(append(b, '\n'), s.headers...), '\n')
	return append(b, s.payloadHash...)
}

func (s *Signature) appendQuery(b []byte, query url.Values) []byte {
	type parameter struct{ name, value string }
	var parameters []parameter
	for name, values := range query {
		if s.presigned && name == "X-Amz-Signature" {
			continue
		}
		for _, value := range values {
			parameters = append(parameters, parameter{escape(name, false), escape(value, false)})
		}
	}
	slices.SortFunc(parameters, func(p, q parameter) int {
		return cmp.Or(strings.Compare(p.name, q.name), strings.Compare(p.value, q.value))
	})
	for i, p := range parameters {
		if i > 0 {
			b = append(b, '&')
		}
		b = append(append(append(b, p.name...), '='), p.value...)
	}
	return b
}

// headerValues also finds the headers that net/http moves out of the header map.
func headerValues(r *http.Request, name string) []string {
	switch name {
	case "host":
		return []string{r.Host}
	case "transfer-encoding":
		return r.TransferEncoding
	}
	return r.Header.Values(name)
}

// appendCollapsed appends a header's value with each run of blanks as one space.
func appendCollapsed(b []byte, value string) []byte {
	blank := false
	for _, c := range []byte(strings.Trim(value, " \t")) {
		if c == ' ' || c == '\t' {
			blank = true
			continue
		}
		if blank {
			b, blank = append(b, ' '), false
		}
		b = append(b, c)
	}
	return b
}

// EscapePath percent-encodes every byte but the slash and those that RFC 3986 leaves unreserved.
func EscapePath(path string) string { return escape(path, true) }

func escape(text string, keepSlash bool) string {
	const digits = "0123456789ABCDEF"
	var b strings.Builder
	b.Grow(len(text))
	for _, c := range []byte(text) {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9',
			c == '-', c == '_', c == '.', c == '~', c == '/' && keepSlash:
			b.WriteByte(c)
		default:
			b.Write([]byte{'%', digits[c>>4], digits[c&15]})
		}
	}
	return b.String()
}
