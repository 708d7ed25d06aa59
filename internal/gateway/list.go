package gateway

import (
	"context"
	"encoding/base64"
	"encoding/xml"
	"net/http"
	"strings"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

// listing is a request for a page of keys, and once fetched, that page.
type listing struct {
	object.List
	page     object.Page
	encoding string
}

// listingFields are those that every kind of listing has.
type listingFields struct {
	Prefix         listedKey
	Delimiter      listedKey `xml:",omitempty"`
	EncodingType   string    `xml:",omitempty"`
	IsTruncated    bool
	CommonPrefixes []commonPrefix
}

type commonPrefix struct{ Prefix listedKey }

type listedObject struct {
	Key          listedKey
	LastModified string
	listedContents
	Owner *owner
}

// listedContents is what a delete marker lacks.
type listedContents struct {
	ETag              string
	ChecksumAlgorithm string `xml:",omitempty"`
	ChecksumType      string `xml:",omitempty"`
	Size              int64
	StorageClass      string
}

func contentsOf(o *object.Object) listedContents {
	return listedContents{quote(o.Fingerprint.ETag), o.Fingerprint.Checksum.Algorithm, o.Fingerprint.Checksum.Type, o.Size, classOf(o.Metadata)}
}

func parseListing(r *request, limitParameter, after string) (*listing, error) {
	limit, err := parseCount(limitParameter, r.query.Get(limitParameter), maxPage)
	if err != nil {
		return nil, err
	}
	l := &listing{encoding: r.query.Get("encoding-type"), List: object.List{
		Bucket: r.name.Bucket, Prefix: r.query.Get("prefix"), Delimiter: r.query.Get("delimiter"), After: after, Limit: limit,
	}}
	if l.encoding != "" && l.encoding != "url" {
		return nil, s3error.InvalidArgument.New("The only encoding-type is url.")
	}
	return l, nil
}

func (g *Gateway) fetch(r *request, l *listing, list func(context.Context, object.List) (object.Page, error)) (err error) {
	if l.Limit == 0 {
		return g.checkExists(r)
	}
	l.page, err = list(r.ctx, l.List)
	return err
}

func (g *Gateway) fetchObjects(r *request, after string) (*listing, error) {
	l, err := parseListing(r, "max-keys", after)
	if err != nil {
		return nil, err
	}
	return l, g.fetch(r, l, g.agent.List)
}

func (l *listing) encode(key string) listedKey {
	if l.encoding == "" {
		return listedKey(key)
	}
	return listedKey(sigv4.EscapePath(key))
}

func (l *listing) fields() listingFields {
	fields := listingFields{Prefix: l.encode(l.Prefix), Delimiter: l.encode(l.Delimiter), EncodingType: l.encoding, IsTruncated: l.page.Truncated}
	for _, prefix := range l.page.Prefixes {
		fields.CommonPrefixes = append(fields.CommonPrefixes, commonPrefix{l.encode(prefix)})
	}
	return fields
}

func (l *listing) objects(owner *owner) []listedObject {
	listed := make([]listedObject, len(l.page.Objects))
	for i, o := range l.page.Objects {
		listed[i] = listedObject{l.encode(o.Key), isoTime(o.Modified), contentsOf(&o), owner}
	}
	return listed
}

func (g *Gateway) listObjects(r *request) error {
	l, err := g.fetchObjects(r, r.query.Get("marker"))
	if err != nil {
		return err
	}
	fields := l.fields()
	// In this version, some SDKs decode the prefix and others do not. Where decoding would
	// change nothing, it goes unencoded and suits both.
	if !strings.ContainsAny(l.Prefix, "%+") && !strings.ContainsFunc(l.Prefix, outsideXML) {
		fields.Prefix = listedKey(l.Prefix)
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName    xml.Name
		Name       string
		Marker     listedKey
		NextMarker listedKey `xml:",omitempty"`
		MaxKeys    int
		listingFields
		Contents []listedObject
	}{rootElement("ListBucketResult"), l.Bucket, l.encode(l.After), l.encode(l.page.Next), l.Limit, fields, l.objects(ringOwner)})
}

type listObjectsV2Result struct {
	XMLName               xml.Name
	Name                  string
	StartAfter            listedKey `xml:",omitempty"`
	ContinuationToken     *string
	NextContinuationToken string `xml:",omitempty"`
	KeyCount              int
	MaxKeys               int
	listingFields
	Contents []listedObject
}

func (g *Gateway) listObjectsV2(r *request) error {
	if r.query.Get("list-type") != "2" {
		return s3error.InvalidArgument.New("The only list-type is 2.")
	}
	after, err := parseContinuationToken(r.query.Get("continuation-token"))
	if err != nil {
		return err
	}
	if after == "" {
		after = r.query.Get("start-after")
	}
	l, err := g.fetchObjects(r, after)
	if err != nil {
		return err
	}
	var owner *owner
	if strings.EqualFold(r.query.Get("fetch-owner"), "true") {
		owner = ringOwner
	}
	result := listObjectsV2Result{
		XMLName: rootElement("ListBucketResult"), Name: l.Bucket, StartAfter: l.encode(r.query.Get("start-after")),
		NextContinuationToken: continuationToken(l.page.Next), KeyCount: len(l.page.Objects) + len(l.page.Prefixes), MaxKeys: l.Limit,
		listingFields: l.fields(), Contents: l.objects(owner),
	}
	if given, ok := r.query["continuation-token"]; ok {
		result.ContinuationToken = &given[0]
	}
	return r.reply.document(http.StatusOK, result)
}

// continuationToken hides the key after which a listing goes on.
func continuationToken(after string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(after))
}

func parseContinuationToken(token string) (after string, err error) {
	decoded, err := base64.RawURLEncoding.DecodeString(token)
	if err != nil || !utf8.Valid(decoded) {
		return "", s3error.InvalidArgument.New("The continuation token is not one that a listing returned.")
	}
	return string(decoded), nil
}
