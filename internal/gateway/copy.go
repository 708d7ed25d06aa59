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
	"ringstore.io/ringstore/internal/policy"
)

type copyResult struct {
	XMLName      xml.Name
	ETag         string
	LastModified string
	Checksum     *textElement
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
	source, err := g.openSource(r, nil)
	if err != nil {
		return err
	}
	defer source.Close()
	if source.clearance.name == r.name && r.Header.Get("X-Amz-Metadata-Directive") != "REPLACE" && algorithm == nil &&
		r.Header.Get("X-Amz-Storage-Class")+r.Header.Get(encryptionHeader)+r.Header.Get(ownKey.algorithm())+r.Header.Get(sourceKey.algorithm()) == "" {
		return s3error.InvalidRequest.New("This copy request is illegal because it copies an object to itself " +
			"without changing its metadata, storage class, encryption or checksum algorithm.")
	}
	metadata, err := r.copiedMetadata(source.Object.Metadata)
	if err != nil {
		return err
	}
	if len(r.tags) < len(metadata.Tags) {
		if err := g.authorizeCopiedTags(r, source); err != nil {
			return err
		}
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
	source, err := g.openSource(r, span)
	if err != nil {
		return err
	}
	defer source.Close()
	if span != nil && span.Last >= source.Object.Size {
		return s3error.InvalidRange.Errorf("The range ends beyond the source, which has %d bytes.", source.Object.Size)
	}
	return g.copy(r, put, source, algorithm)
}

// copySource is a download, with the leave to read it.
type copySource struct {
	*client.Download
	clearance *clearance
}

// openSource starts to read a copy's source, if the caller may read it and its conditions hold.
func (g *Gateway) openSource(r *request, span *object.Range) (*copySource, error) {
	reading := g.newClearance(r, r.source, r.askAbout(policy.GetObject, r.source))
	if err := cmp.Or(reading.screen(), checkName(r.source)); err != nil {
		return nil, err
	}
	if err := g.authorize(r, reading); err != nil {
		return nil, err
	}
	key, err := sourceKey.parse(r.Header)
	if err != nil {
		return nil, err
	}
	download, err := g.agent.Read(r.ctx, client.Read{Get: object.Get{Name: r.source, Range: span}, CustomerKey: key})
	if errors.Is(err, object.ErrDeleteMarker) {
		return nil, s3error.InvalidRequest.New("The source of a copy cannot be a delete marker.")
	} else if err != nil {
		return nil, err
	}
	err = reading.check(&download.Object)
	if verdict, condition := judge(r.Header, "X-Amz-Copy-Source-", &download.Object); err == nil && verdict != proceed {
		err = errPreconditionFailed.With("Condition", condition)
	}
	if err != nil {
		return nil, errors.Join(err, download.Close())
	}
	r.setVersion("x-amz-copy-source-version-id", &download.Object, reading.rules)
	return &copySource{download, reading}, nil
}

// authorizeCopiedTags treats a copy as reading the source's tags, and setting them.
func (g *Gateway) authorizeCopiedTags(r *request, source *copySource) error {
	if err := g.newClearance(r, r.source, r.askAbout("GetObjectTagging", r.source)).check(&source.Object); err != nil {
		return err
	}
	r.tags = source.Object.Metadata.Tags
	return g.authorizeAgain(r)
}

func parseCopySource(header string) (object.Name, error) {
	escaped, version, _ := strings.Cut(header, "?versionId=")
	path, err := url.PathUnescape(escaped)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if err != nil || bucket == "" || key == "" {
		return object.Name{}, s3error.InvalidArgument.New("x-amz-copy-source must be BUCKET/KEY, URL-encoded.")
	}
	return object.Name{Bucket: bucket, Key: key, Version: version}, checkVersion(version)
}

// copiedMetadata never has the source's ACL, storage class, lock or encryption, as on S3.
func (r *request) copiedMetadata(source object.Metadata) (object.Metadata, error) {
	for _, name := range []string{"x-amz-metadata-directive", "x-amz-tagging-directive"} {
		if directive := r.Header.Get(name); directive != "" && directive != "COPY" && directive != "REPLACE" {
			return source, s3error.InvalidArgument.Errorf("%s must be COPY or REPLACE.", name)
		}
	}
	metadata, err := r.metadata()
	if r.Header.Get("X-Amz-Metadata-Directive") != "REPLACE" {
		metadata.Headers = source.Headers
	}
	if r.Header.Get("X-Amz-Tagging-Directive") != "REPLACE" {
		metadata.Tags = source.Tags
	}
	return metadata, err
}

// copy stores a source's bytes afresh, so that the two objects share nothing.
func (g *Gateway) copy(r *request, put object.Put, source *copySource, algorithm *checksum.Algorithm) error {
	if source.Span.Length > maxBodyBytes {
		return s3error.InvalidRequest.Errorf("One request can copy at most %d GiB. Copy a larger object in parts.", maxBodyBytes>>30)
	}
	hashes := newFingerprinter(r.clearance.whilePublic(source.clearance.whilePublic(source)), algorithm)
	stopPadding := r.reply.pad(g.limits.Silence)
	stored, err := g.write(r, put, hashes, func() (object.Fingerprint, error) { return hashes.fingerprint(), nil })
	stopPadding()
	if err != nil {
		return err
	}
	r.describeStored(put, stored)
	fingerprint := stored.Fingerprint
	result := copyResult{
		XMLName: rootElement("CopyPartResult"), ETag: quote(fingerprint.ETag),
		LastModified: isoTime(stored.Modified), Checksum: elementOf(fingerprint.Checksum),
	}
	if put.UploadID == "" {
		result.XMLName, result.ChecksumType = rootElement("CopyObjectResult"), fingerprint.Checksum.Type
	}
	return r.reply.document(http.StatusOK, result)
}
