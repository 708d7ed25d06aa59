package gateway

import (
	"cmp"
	"crypto/md5"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// completion is what a client asks to be made of an upload.
type completion struct {
	header    http.Header
	claim     claim
	condition object.Condition
	parts     []chosenPart
}

type chosenPart struct {
	PartNumber int
	ETag       string
	Others     []textElement `xml:",any"`
}

func (g *Gateway) completeUpload(r *request) error {
	name, err := r.uploadName()
	if err != nil {
		return err
	}
	c, err := parseCompletion(r)
	if err != nil {
		return err
	}
	made, err := g.complete(r, name, c)
	if errors.Is(err, object.ErrNoSuchUpload) {
		made, err = g.completedBefore(r, name, c)
	}
	if err != nil {
		return err
	}
	r.setEncryption(made.Metadata.Encrypted)
	r.describeMade(&made, made.VersionID())
	sum := made.Fingerprint.Checksum
	return r.reply.document(http.StatusOK, struct {
		XMLName                     xml.Name
		Location, Bucket, Key, ETag string
		Checksum                    *textElement
		ChecksumType                string `xml:",omitempty"`
	}{
		rootElement("CompleteMultipartUploadResult"), g.locationOf(r), r.name.Bucket, r.name.Key,
		quote(made.Fingerprint.ETag), elementOf(sum), sum.Type,
	})
}

func parseCompletion(r *request) (*completion, error) {
	c := &completion{header: r.Header}
	var err error
	if c.condition, err = writeCondition(r.Header); err != nil {
		return nil, err
	}
	if c.claim, err = parseClaim(r.Header); err != nil {
		return nil, err
	}
	if c.claim.inHeader {
		// Here it is the checksum of the object, not of this request's body.
		r.Header.Del(c.claim.algorithm.Header)
	}
	// S3 takes a root element of any name, and AWS's own SDKs have sent three.
	var list struct {
		Parts []chosenPart `xml:"Part"`
	}
	if err := r.readXML(&list); err != nil {
		return nil, err
	}
	if c.parts = list.Parts; len(c.parts) == 0 {
		return nil, s3error.MalformedXML.New("An upload needs at least one part.")
	}
	for i := 1; i < len(c.parts); i++ {
		if c.parts[i].PartNumber <= c.parts[i-1].PartNumber {
			return nil, s3error.InvalidPartOrder.Errorf("Part numbers must ascend, but %d follows %d.", c.parts[i].PartNumber, c.parts[i-1].PartNumber)
		}
	}
	return c, nil
}

func (g *Gateway) complete(r *request, name object.UploadName, c *completion) (object.Object, error) {
	found, err := g.agent.Upload(r.ctx, name)
	if err != nil {
		return object.Object{}, err
	}
	parts, err := c.choose(found.Parts)
	if err != nil {
		return object.Object{}, err
	}
	fingerprint, err := c.fingerprint(parts, found.Upload.Checksum)
	if err != nil {
		return object.Object{}, err
	}
	return g.agent.CompleteUpload(r.ctx, object.Completion{Upload: name, Parts: parts, Fingerprint: fingerprint, Condition: c.condition})
}

// completedBefore finds the object that the same completion made, for a client that missed the reply.
func (g *Gateway) completedBefore(r *request, name object.UploadName, c *completion) (object.Object, error) {
	o, err := g.agent.Head(r.ctx, r.name)
	if err != nil && !errors.Is(err, object.ErrNoSuchKey) {
		return o, err
	}
	if o.UploadID != name.ID {
		return o, object.ErrNoSuchUpload
	}
	if parts, err := c.choose(o.Parts); err != nil || len(parts) != len(o.Parts) {
		return o, object.ErrNoSuchUpload
	}
	_, err = c.fingerprint(o.Parts, o.Fingerprint.Checksum)
	return o, err
}

// choose picks the listed parts from those uploaded, which are in order of number.
func (c *completion) choose(uploaded []object.Part) ([]object.Part, error) {
	parts := make([]object.Part, len(c.parts))
	for i, chosen := range c.parts {
		at, ok := slices.BinarySearchFunc(uploaded, chosen.PartNumber, func(p object.Part, number int) int { return cmp.Compare(p.Number, number) })
		if !ok {
			return nil, chosen.invalid("Part %d has not been uploaded.")
		}
		if !chosen.matches(uploaded[at].Fingerprint) {
			return nil, chosen.invalid("The ETag or checksum given for part %d is not that of the uploaded part.")
		}
		parts[i] = uploaded[at]
	}
	return parts, c.checkSizes(parts)
}

// invalid takes a format for the part's number.
func (p chosenPart) invalid(format string) error {
	return s3error.InvalidPart.Errorf(format, p.PartNumber).WithNumber("PartNumber", int64(p.PartNumber)).With("ETag", unquote(p.ETag))
}

func (p chosenPart) matches(uploaded object.Fingerprint) bool {
	for _, element := range p.Others {
		algorithm, isChecksum := strings.CutPrefix(element.XMLName.Local, "Checksum")
		if isChecksum && element.Value != "" && (algorithm != uploaded.Checksum.Algorithm || element.Value != uploaded.Checksum.Value) {
			return false
		}
	}
	return unquote(p.ETag) == uploaded.ETag
}

func (c *completion) checkSizes(parts []object.Part) error {
	var size int64
	for i, part := range parts {
		if part.Size < minPartBytes && i < len(parts)-1 {
			return s3error.EntityTooSmall.Errorf("Part %d has %d bytes; every part but the last needs %d MiB.", part.Number, part.Size, minPartBytes>>20).
				WithNumber("ProposedSize", part.Size).WithNumber("MinSizeAllowed", minPartBytes).WithNumber("PartNumber", int64(part.Number))
		}
		size += part.Size
	}
	if size > maxObjectBytes {
		return s3error.EntityTooLarge.Errorf("An object can have at most %d TiB.", maxObjectBytes>>40).
			WithNumber("ProposedSize", size).WithNumber("MaxSizeAllowed", maxObjectBytes)
	}
	if claimed := c.header.Get("X-Amz-Mp-Object-Size"); claimed != "" && claimed != strconv.FormatInt(size, 10) {
		return s3error.InvalidRequest.Errorf("x-amz-mp-object-size is %s, but the parts have %d bytes.", claimed, size)
	}
	return nil
}

func (c *completion) fingerprint(parts []object.Part, announced object.Checksum) (object.Fingerprint, error) {
	etags := md5.New()
	for _, part := range parts {
		etag, err := hex.DecodeString(part.Fingerprint.ETag)
		if err != nil {
			return object.Fingerprint{}, fmt.Errorf("the stored ETag of part %d: %w", part.Number, err)
		}
		etags.Write(etag)
	}
	sum, err := c.checksum(parts, announced)
	return object.Fingerprint{ETag: fmt.Sprintf("%x-%d", etags.Sum(nil), len(parts)), Checksum: sum}, err
}

// checksum joins the parts' checksums as the upload announced, or failing that, as the completion asks.
func (c *completion) checksum(parts []object.Part, announced object.Checksum) (object.Checksum, error) {
	algorithm := checksum.Named(announced.Algorithm)
	if algorithm == nil && c.claim.inHeader {
		algorithm = c.claim.algorithm
	}
	if algorithm == nil {
		return object.Checksum{}, nil
	}
	asked, err := parseChecksumType(c.header, algorithm)
	if err != nil {
		return object.Checksum{}, err
	}
	checksumType := cmp.Or(announced.Type, asked)
	if c.header.Get("X-Amz-Checksum-Type") != "" && asked != checksumType {
		return object.Checksum{}, s3error.BadDigest.Errorf("The upload was created with the checksum type %s, not %s.", checksumType, asked)
	}
	sum, err := algorithm.Join(checksumType, parts)
	if err != nil {
		return sum, s3error.InvalidRequest.Errorf("The object's checksum cannot be computed: %v.", err)
	}
	// A client may leave the count of parts off a composite checksum.
	bare, _, _ := strings.Cut(sum.Value, "-")
	if c.claim.inHeader && (c.claim.algorithm != algorithm || c.claim.value != sum.Value && c.claim.value != bare) {
		return sum, badChecksum(c.claim.algorithm)
	}
	return sum, nil
}
