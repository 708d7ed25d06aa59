package gateway

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

var (
	errNoXML       = s3error.MalformedXML.New("The request needs an XML body.")
	errXMLTooLarge = s3error.MaxMessageLengthExceeded.Errorf("The XML body is larger than %d MiB.", maxXMLBytes>>20)
)

// readXML decodes the body into a struct, and verifies all of it.
func (r *request) readXML(document any) error {
	return r.readDocument(maxXMLBytes, errXMLTooLarge, func(body io.Reader) error { return decodeXML(body, document) })
}

func (r *request) readOptionalXML(document any) error {
	if err := r.readXML(document); !errors.Is(err, errNoXML) {
		return err
	}
	return nil
}

func decodeXML(body io.Reader, document any) error {
	tokens := &boundedXML{source: body}
	tokens.decoder = xml.NewDecoder(tokens)
	tokens.decoder.CharsetReader = fromCharset
	err := xml.NewTokenDecoder(tokens).Decode(document)
	switch {
	case errors.Is(err, io.EOF) && tokens.elements == 0 && !tokens.hasText:
		return errNoXML
	case err != nil:
		return s3error.MalformedXML.Errorf("The XML body is not valid: %v.", err)
	}
	return nil
}

// fromCharset reads the encodings besides UTF-8 that clients declare.
func fromCharset(name string, input io.Reader) (io.Reader, error) {
	switch strings.ToLower(name) {
	case "utf8", "us-ascii", "ascii":
		return input, nil
	case "iso-8859-1", "latin1":
		return charmap.ISO8859_1.NewDecoder().Reader(input), nil
	}
	return nil, errors.New("use UTF-8")
}

// boundedXML sits on both sides of a decoder, and stops it before a document can take much memory.
type boundedXML struct {
	source                   io.Reader
	decoder                  *xml.Decoder
	sinceToken               int
	depth, elements, entries int
	// hasText says that there was more than blanks.
	hasText bool
}

func (b *boundedXML) Read(p []byte) (int, error) {
	if b.sinceToken > maxXMLTokenBytes {
		return 0, fmt.Errorf("a tag or text is longer than %d KiB", maxXMLTokenBytes>>10)
	}
	n, err := b.source.Read(p)
	b.sinceToken += n
	return n, err
}

func (b *boundedXML) Token() (xml.Token, error) {
	b.sinceToken = 0
	token, err := b.decoder.RawToken()
	switch token := token.(type) {
	case xml.CharData:
		b.hasText = b.hasText || len(bytes.TrimSpace(token)) > 0
	case xml.StartElement:
		b.depth++
		b.elements++
		if b.depth == 2 {
			b.entries++
		}
	case xml.EndElement:
		b.depth--
	case xml.Directive:
		return nil, errors.New("it has a document type declaration")
	}
	switch {
	case b.depth > maxXMLDepth:
		return nil, fmt.Errorf("it is nested more than %d deep", maxXMLDepth)
	case b.elements > maxXMLElements:
		return nil, fmt.Errorf("it has more than %d elements", maxXMLElements)
	case b.entries > maxParts:
		return nil, fmt.Errorf("it has more than %d entries", maxParts)
	}
	return token, err
}

// strays catches the elements that a document should not have. Passing over a misspelt filter, say,
// would have a rule delete more than its author meant.
type strays struct {
	Strays []textElement `xml:",any"`
}

func (s *strays) check(parent string) error {
	if len(s.Strays) > 0 {
		return s3error.MalformedXML.Errorf("%s has no element %q.", parent, s.Strays[0].XMLName.Local)
	}
	return nil
}
