package gateway

import (
	"cmp"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

type copyResult struct {
	XMLName      xml.Name
	ETag         string
	LastModified string
	Checksum     *checksumElement
	ChecksumType string `xml:",omitempty"`
}

func (g *Gateway) copyObject(r *request) error {
	if r.Header.Get("X-Amz-Copy-Source-Range") != "" {
		return s3error.InvalidArgument.New("Only the copy of a part can have x-amz-copy-source-range.")
	}
	condition, err := writeCondition(r.Header)
	if err != nil {
		return err
	}
	algorithm, err := namedAlgorithm(r.Header, "X-Amz-Checksum-Algorithm")
	if err != nil {
		return err
	}
	source, from, err := g.openSource(r, nil)
	if err != nil {
		return err
	}
	defer source.Close()
	if from == r.name && r.Header.Get("X-Amz-Metadata-Directive") != "REPLACE" && algorithm == nil {
		return s3error.InvalidRequest.New("This copy request is illegal because it copies an object to itself " +
			"without changing its metadata or checksum algorithm.")
	}
	metadata, err := copiedMetadata(r.Header, source.Object.Metadata)
	if err != nil {
		return err
	}
	algorithm = cmp.Or(algorithm, checksum.Named(source.Object.Fingerprint.Checksum.Algorithm))
	return g.copy(r, object.Put{Name: r.name, Metadata: metadata, Condition: condition}, source, algorithm)
}

func (g *Gateway) copyPart(r *request) error {
	var span *object.Range
	if header := r.Header.Get("X-Amz-Copy-Source-Range"); header != "" {
		if span = parseRange(header); span == nil || span.First < 0 || span.Last < 0 {
			return s3error.InvalidArgument.New("x-amz-copy-source-range must have the form bytes=FIRST-LAST.")
		}
	}
	put, algorithm, err := g.preparePart(r)
	if err != nil {
		return err
	}
	source, _, err := g.openSource(r, span)
	if err != nil {
		return err
	}
	defer source.Close()
	if span != nil && span.Last >= source.Object.Size {
		return s3error.InvalidRange.Errorf("The range ends beyond the source, which has %d bytes.", source.Object.Size)
	}
	return g.copy(r, put, source, algorithm)
}

// openSource starts to read a copy's source, if the key may read it and its conditions hold.
func (g *Gateway) openSource(r *request, span *object.Range) (*client.Download, object.Name, error) {
	name, err := parseCopySource(r.Header.Get("X-Amz-Copy-Source"))
	if err != nil {
		return nil, name, err
	}
	if err := cmp.Or(authorize(r.key, read, name.Bucket), checkName(name)); err != nil {
		return nil, name, err
	}
	source, err := g.agent.Get(r.ctx, object.Get{Name: name, Range: span})
	if err != nil {
		return nil, name, err
	}
	if judge(r.Header, "X-Amz-Copy-Source-", &source.Object) != proceed {
		return nil, name, errors.Join(errPreconditionFailed, source.Close())
	}
	return source, name, nil
}

func parseCopySource(header string) (object.Name, error) {
	escaped, version, _ := strings.Cut(header, "?versionId=")
	path, err := url.PathUnescape(escaped)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if err != nil || bucket == "" || key == "" {
		return object.Name{}, s3error.InvalidArgument.New("x-amz-copy-source must be BUCKET/KEY, URL-encoded.")
	}
	return object.Name{Bucket: bucket, Key: key}, checkVersion(version)
}

func copiedMetadata(header http.Header, metadata object.Metadata) (object.Metadata, error) {
	for _, name := range []string{"x-amz-metadata-directive", "x-amz-tagging-directive"} {
		if directive := header.Get(name); directive != "" && directive != "COPY" && directive != "REPLACE" {
			return metadata, s3error.InvalidArgument.Errorf("%s must be COPY or REPLACE.", name)
		}
	}
	var headersErr, tagsErr error
	if header.Get("X-Amz-Metadata-Directive") == "REPLACE" {
		metadata.Headers, headersErr = keptHeaders(header)
	}
	if header.Get("X-Amz-Tagging-Directive") == "REPLACE" {
		metadata.Tags, tagsErr = parseTagHeader(header)
	}
	return metadata, cmp.Or(headersErr, tagsErr)
}

// copy stores a source's bytes afresh, so that the two objects share nothing.
func (g *Gateway) copy(r *request, put object.Put, source *client.Download, algorithm *checksum.Algorithm) error {
	if source.Span.Length > maxBodyBytes {
		return s3error.InvalidRequest.Errorf("One request can copy at most %d GiB. Copy a larger object in parts.", maxBodyBytes>>30)
	}
	hashes := newFingerprinter(source, algorithm)
	stopPadding := r.reply.pad(g.limits.Silence)
	stored, err := g.agent.Put(r.ctx, put, hashes, func() (object.Fingerprint, error) { return hashes.fingerprint(), nil })
	stopPadding()
	if err != nil {
		return err
	}
	fingerprint := hashes.fingerprint()
	result := copyResult{
		XMLName: rootElement("CopyPartResult"), ETag: quote(fingerprint.ETag),
		LastModified: isoTime(stored.Modified), Checksum: elementOf(fingerprint.Checksum),
	}
	if put.UploadID == "" {
		result.XMLName, result.ChecksumType = rootElement("CopyObjectResult"), fingerprint.Checksum.Type
	}
	return r.reply.document(http.StatusOK, result)
}
