package gateway

import (
	"cmp"
	"io"
	"net/http"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

func (g *Gateway) putObject(r *request) error {
	put := object.Put{Name: r.name}
	var err error
	if put.Metadata, err = r.metadata(); err != nil {
		return err
	}
	if put.Condition, err = writeCondition(r.Header); err != nil {
		return err
	}
	return g.put(r, put, nil)
}

func (g *Gateway) uploadPart(r *request) error {
	put, algorithm, err := g.preparePart(r)
	if err != nil {
		return err
	}
	return g.put(r, put, algorithm)
}

// preparePart describes the part that a request addresses, with its upload's algorithm, if it has one.
func (g *Gateway) preparePart(r *request) (object.Put, *checksum.Algorithm, error) {
	number, err := r.partNumber()
	if err != nil {
		return object.Put{}, nil, err
	}
	name, err := r.uploadName()
	if err != nil {
		return object.Put{}, nil, err
	}
	if r.customerKey, err = ownKey.parse(r.Header); err != nil {
		return object.Put{}, nil, err
	}
	upload, err := g.agent.HeadUpload(r.ctx, name)
	if err == nil && !r.customerKey.Fits(upload.Metadata.CustomerProof) {
		err = object.ErrCustomerKey
	}
	put := object.Put{Name: r.name, UploadID: name.ID, PartNumber: number, Metadata: object.Metadata{Encrypted: upload.Metadata.Encrypted}}
	return put, checksum.Named(upload.Checksum.Algorithm), err
}

func (g *Gateway) put(r *request, put object.Put, required *checksum.Algorithm) error {
	if r.Header.Get("Content-Length") == "" && len(r.TransferEncoding) == 0 {
		return s3error.MissingContentLength.New("The request needs a Content-Length.")
	}
	if _, err := g.store(r, put, required); err != nil {
		return err
	}
	return r.reply.empty(http.StatusOK)
}

// store streams the request's body to the agent, which commits it only once it is verified.
func (g *Gateway) store(r *request, put object.Put, required *checksum.Algorithm) (fingerprint object.Fingerprint, err error) {
	body, err := r.openBody(required)
	if err != nil {
		return fingerprint, err
	}
	if body.size > maxBodyBytes {
		return fingerprint, errTooLarge.WithNumber("ProposedSize", body.size)
	}
	stored, err := g.write(r, put, r.clearance.whilePublic(body), body.seal)
	if err != nil {
		return fingerprint, err
	}
	r.describeStored(put, stored)
	fingerprint = stored.Fingerprint
	if put.UploadID != "" {
		fingerprint.Checksum.Type = ""
	}
	r.reply.set("ETag", quote(fingerprint.ETag))
	r.reply.setChecksum(fingerprint.Checksum)
	r.reply.setStorageClass(put.Metadata)
	return fingerprint, nil
}

// write stores a body under the client's key, if the request has one.
func (g *Gateway) write(r *request, put object.Put, body io.Reader, seal func() (object.Fingerprint, error)) (client.Stored, error) {
	return g.agent.Write(r.ctx, client.Write{Put: put, CustomerKey: r.customerKey}, body, func() (object.Fingerprint, error) {
		fingerprint, err := seal()
		if r.customerKey != nil {
			fingerprint.ETag = r.customerKey.Mask(fingerprint.ETag)
		}
		return fingerprint, cmp.Or(err, r.stillKeyed())
	})
}

func (r *request) describeStored(put object.Put, stored client.Stored) {
	if r.setEncryption(stored.Encrypted); put.UploadID == "" {
		r.describeMade(&object.Object{Key: put.Name.Key, Size: stored.Size, Modified: stored.Modified, Metadata: put.Metadata}, stored.Version)
	}
}

// describeMade sets the headers about a new object. As on S3, a null version is not named.
func (r *request) describeMade(o *object.Object, version string) {
	if version != "" && version != object.NullVersion {
		r.reply.set(versionHeader, version)
	}
	r.setExpiration(o)
}
