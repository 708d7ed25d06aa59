package gateway

import (
	"encoding/xml"
	"net/http"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

func (r *request) uploadName() (object.UploadName, error) {
	id := r.query.Get("uploadId")
	if id == "" {
		// To the store, no ID means a plain object.
		return object.UploadName{}, object.ErrNoSuchUpload
	}
	return object.UploadName{Name: r.name, ID: id}, nil
}

func (g *Gateway) createUpload(r *request) error {
	metadata, err := r.metadata()
	if err != nil {
		return err
	}
	announced, err := announcedChecksum(r.Header)
	if err != nil {
		return err
	}
	upload, err := g.agent.CreateUpload(r.ctx, client.NewUpload{Name: r.name, Metadata: metadata, Checksum: announced})
	if err != nil {
		return err
	}
	r.setEncryption(upload.Metadata.Encrypted)
	r.setAbortDate(&upload)
	if announced.Algorithm != "" {
		r.reply.set("x-amz-checksum-algorithm", announced.Algorithm)
		r.reply.setChecksum(announced)
	}
	return r.reply.document(http.StatusOK, struct {
		XMLName     xml.Name
		Bucket, Key string
		UploadID    string `xml:"UploadId"`
	}{rootElement("InitiateMultipartUploadResult"), r.name.Bucket, r.name.Key, upload.ID})
}

func announcedChecksum(header http.Header) (object.Checksum, error) {
	algorithm, err := namedAlgorithm(header, "X-Amz-Checksum-Algorithm")
	if algorithm == nil {
		if err == nil && header.Get("X-Amz-Checksum-Type") != "" {
			err = s3error.InvalidRequest.New("x-amz-checksum-type needs x-amz-checksum-algorithm.")
		}
		return object.Checksum{}, err
	}
	checksumType, err := parseChecksumType(header, algorithm)
	return object.Checksum{Algorithm: algorithm.Name, Type: checksumType}, err
}

func parseChecksumType(header http.Header, algorithm *checksum.Algorithm) (string, error) {
	checksumType := strings.ToUpper(header.Get("X-Amz-Checksum-Type"))
	if checksumType == "" {
		return algorithm.Types[0], nil
	}
	if !slices.Contains(algorithm.Types, checksumType) {
		return "", s3error.InvalidRequest.Errorf("With %s, x-amz-checksum-type must be %s.", algorithm.Name, strings.Join(algorithm.Types, " or "))
	}
	return checksumType, nil
}

func (g *Gateway) abortUpload(r *request) error {
	name, err := r.uploadName()
	if err != nil {
		return err
	}
	if err := g.agent.AbortUpload(r.ctx, name); err != nil {
		return err
	}
	return r.reply.empty(http.StatusNoContent)
}

// uploadFields describe an upload, in a listing of uploads or of its parts.
type uploadFields struct {
	Key               listedKey
	UploadID          string `xml:"UploadId"`
	Initiator, Owner  *owner
	StorageClass      string
	ChecksumAlgorithm string `xml:",omitempty"`
	ChecksumType      string `xml:",omitempty"`
}

func describeUpload(key listedKey, upload object.Upload) uploadFields {
	return uploadFields{key, upload.ID, ringOwner, ringOwner, classOf(upload.Metadata), upload.Checksum.Algorithm, upload.Checksum.Type}
}

type listedUpload struct {
	uploadFields
	Initiated string
}

type listUploadsResult struct {
	XMLName            xml.Name
	Bucket             string
	KeyMarker          listedKey
	UploadIDMarker     string `xml:"UploadIdMarker"`
	NextKeyMarker      listedKey
	NextUploadIDMarker string `xml:"NextUploadIdMarker"`
	MaxUploads         int
	listingFields
	Uploads []listedUpload `xml:"Upload"`
}

func (g *Gateway) listUploads(r *request) error {
	l, err := parseListing(r, "max-uploads", r.query.Get("key-marker"))
	if err != nil {
		return err
	}
	if l.After != "" {
		l.AfterUpload = r.query.Get("upload-id-marker")
	}
	if err := g.fetch(r, l, g.agent.ListUploads); err != nil {
		return err
	}
	result := listUploadsResult{
		XMLName: rootElement("ListMultipartUploadsResult"), Bucket: l.Bucket,
		KeyMarker: l.encode(l.After), UploadIDMarker: l.AfterUpload,
		NextKeyMarker: l.encode(l.page.Next), NextUploadIDMarker: l.page.NextUpload,
		MaxUploads: l.Limit, listingFields: l.fields(),
	}
	for _, upload := range l.page.Uploads {
		result.Uploads = append(result.Uploads, listedUpload{describeUpload(l.encode(upload.Key), upload), isoTime(upload.Initiated)})
	}
	return r.reply.document(http.StatusOK, result)
}
