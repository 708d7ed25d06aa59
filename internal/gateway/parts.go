package gateway

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"strings"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// partsPage is a page of the parts of an upload or an object.
type partsPage struct {
	PartNumberMarker     int
	NextPartNumberMarker int
	MaxParts             int
	IsTruncated          bool
	Parts                []listedPart `xml:"Part"`
}

type listedPart struct {
	PartNumber   int
	LastModified string
	ETag         string
	Size         int64
	Checksum     *textElement
}

func pageOfParts(parts []object.Part, marker, limit string) (page partsPage, err error) {
	if page.MaxParts, err = parseCount("max-parts", limit, maxPage); err != nil {
		return page, err
	}
	if page.PartNumberMarker, err = parseCount("part-number-marker", cmp.Or(marker, "0"), maxParts); err != nil {
		return page, err
	}
	for _, part := range parts {
		if part.Number <= page.PartNumberMarker {
			continue
		}
		if len(page.Parts) == page.MaxParts {
			page.IsTruncated = page.MaxParts > 0
			break
		}
		page.NextPartNumberMarker = part.Number
		page.Parts = append(page.Parts, listedPart{
			part.Number, isoTime(part.Modified), quote(part.Fingerprint.ETag), part.Size, elementOf(part.Fingerprint.Checksum),
		})
	}
	return page, nil
}

func (g *Gateway) listParts(r *request) error {
	name, err := r.uploadName()
	if err != nil {
		return err
	}
	found, err := g.agent.Upload(r.ctx, name)
	if err != nil {
		return err
	}
	page, err := pageOfParts(found.Parts, r.query.Get("part-number-marker"), r.query.Get("max-parts"))
	if err != nil {
		return err
	}
	r.setAbortDate(&found.Upload)
	// The client knows the key, so here it matters more that any parser can read the reply.
	key := listedKey(strings.Map(func(c rune) rune {
		if outsideXML(c) {
			return '\uFFFD'
		}
		return c
	}, r.name.Key))
	return r.reply.document(http.StatusOK, struct {
		XMLName xml.Name
		Bucket  string
		uploadFields
		partsPage
	}{rootElement("ListPartsResult"), r.name.Bucket, describeUpload(key, found.Upload), page})
}

type objectAttributes struct {
	XMLName      xml.Name
	ETag         string `xml:",omitempty"`
	Checksum     *checksumAttribute
	ObjectParts  *partsAttribute
	StorageClass string `xml:",omitempty"`
	ObjectSize   *int64
}

type checksumAttribute struct {
	Checksum     *textElement
	ChecksumType string
}

type partsAttribute struct {
	PartsCount int
	partsPage
}

func (g *Gateway) getObjectAttributes(r *request) error {
	o, err := g.headWithKey(r)
	if err != nil {
		return err
	}
	if done, err := r.applyConditions(&o); done {
		return err
	}
	result := objectAttributes{XMLName: rootElement("GetObjectAttributesResponse")}
	for name := range strings.SplitSeq(strings.Join(r.Header["X-Amz-Object-Attributes"], ","), ",") {
		if err := result.add(strings.TrimSpace(name), &o, r.Header); err != nil {
			return err
		}
	}
	r.setVersion(versionHeader, &o, r.rules)
	r.reply.set("Last-Modified", o.Modified.Time().Format(http.TimeFormat))
	return r.reply.document(http.StatusOK, result)
}

func (a *objectAttributes) add(name string, o *object.Object, header http.Header) error {
	switch name {
	case "ETag":
		a.ETag = o.Fingerprint.ETag
	case "StorageClass":
		a.StorageClass = classOf(o.Metadata)
	case "ObjectSize":
		a.ObjectSize = &o.Size
	case "Checksum":
		if sum := o.Fingerprint.Checksum; sum.Value != "" {
			a.Checksum = &checksumAttribute{elementOf(sum), sum.Type}
		}
	case "ObjectParts":
		if o.UploadID == "" {
			return nil
		}
		page, err := pageOfParts(o.Parts, header.Get("X-Amz-Part-Number-Marker"), header.Get("X-Amz-Max-Parts"))
		a.ObjectParts = &partsAttribute{len(o.Parts), page}
		return err
	default:
		return s3error.InvalidArgument.New("x-amz-object-attributes must list some of ETag, Checksum, ObjectParts, StorageClass and ObjectSize.")
	}
	return nil
}
