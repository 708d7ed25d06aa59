package gateway

import (
	"encoding/xml"
	"fmt"
	"strings"

	"ringstore.io/ringstore/internal/object"
)

func rootElement(name string) xml.Name {
	return xml.Name{Space: "http://s3.amazonaws.com/doc/2006-03-01/", Local: name}
}

func isoTime(t object.Timestamp) string { return t.Time().Format("2006-01-02T15:04:05.000Z") }

func quote(etag string) string { return `"` + etag + `"` }

// listedKey is a key in a listing. encoding/xml would replace the characters that XML 1.0 lacks,
// and so name another key. As S3 does, this writes them as character references.
type listedKey string

func (k listedKey) MarshalXML(encoder *xml.Encoder, start xml.StartElement) error {
	if !strings.ContainsFunc(string(k), outsideXML) {
		return encoder.EncodeElement(string(k), start)
	}
	var text strings.Builder
	for _, c := range k {
		if c < ' ' || outsideXML(c) || strings.ContainsRune("<>&", c) {
			fmt.Fprintf(&text, "&#x%x;", c)
		} else {
			text.WriteRune(c)
		}
	}
	return encoder.EncodeElement(struct {
		Text string `xml:",innerxml"`
	}{text.String()}, start)
}

func outsideXML(c rune) bool {
	return c < ' ' && c != '\t' && c != '\n' && c != '\r' || c == 0xFFFE || c == 0xFFFF
}

// textElement is an element whose name varies, as a checksum's does with its algorithm.
type textElement struct {
	XMLName xml.Name
	Value   string `xml:",chardata"`
}

// MarshalXML keeps the element in its document's namespace, out of which encoding/xml would take it with xmlns="".
func (e textElement) MarshalXML(encoder *xml.Encoder, _ xml.StartElement) error {
	return encoder.EncodeElement(e.Value, xml.StartElement{Name: e.XMLName})
}

func elementOf(sum object.Checksum) *textElement {
	if sum.Value == "" {
		return nil
	}
	return &textElement{xml.Name{Local: "Checksum" + sum.Algorithm}, sum.Value}
}
