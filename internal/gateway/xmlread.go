package gateway

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

var (
	errNoXML       = s3error.MalformedXML.New("The request needs an XML body.")
	errXMLTooLarge = s3error.MaxMessageLengthExceeded.Errorf("The XML body is larger than %d MiB.", maxXMLBytes>>20)
)

// readXML decodes the body into a struct, and verifies all of it.
func (r *request) readXML(document any) error {
	body, err := r.openBody(nil)
	if err != nil {
		return err
	}
	if body.size > maxXMLBytes {
		return errXMLTooLarge
	}
	body.limit, body.tooLarge = maxXMLBytes, errXMLTooLarge
	malformed := decodeXML(body, document)
	// A body that was damaged on its way is reported as that, rather than as bad XML.
	if _, err := io.Copy(io.Discard, body); err != nil {
		return err
	}
	if _, err := body.seal(); err != nil {
		return err
	}
	return malformed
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
	err := xml.NewTokenDecoder(tokens).Decode(document)
	switch {
	case errors.Is(err, io.EOF) && tokens.total == 0:
		return errNoXML
	case err != nil:
		return s3error.MalformedXML.Errorf("The XML body is not valid: %v.", err)
	}
	return nil
}

// boundedXML sits on both sides of a decoder, and stops it before a document can take much memory.
type boundedXML struct {
	source                   io.Reader
	decoder                  *xml.Decoder
	total, sinceToken        int
	depth, elements, entries int
}

func (b *boundedXML) Read(p []byte) (int, error) {
	if b.sinceToken > maxXMLTokenBytes {
		return 0, fmt.Errorf("a tag or text is longer than %d KiB", maxXMLTokenBytes>>10)
	}
	n, err := b.source.Read(p)
	b.total += n
	b.sinceToken += n
	return n, err
}

func (b *boundedXML) Token() (xml.Token, error) {
	b.sinceToken = 0
	token, err := b.decoder.RawToken()
	switch token.(type) {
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
