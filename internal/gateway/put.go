package gateway

import (
	"net/http"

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
	upload, err := g.agent.HeadUpload(r.ctx, name)
	return object.Put{Name: r.name, UploadID: name.ID, PartNumber: number}, checksum.Named(upload.Checksum.Algorithm), err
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
	_, err = g.agent.Put(r.ctx, put, r.clearance.whilePublic(body), func() (_ object.Fingerprint, err error) {
		fingerprint, err = body.seal()
		return fingerprint, err
	})
	if err != nil {
		return fingerprint, err
	}
	if put.UploadID != "" {
		fingerprint.Checksum.Type = ""
	}
	r.reply.set("ETag", quote(fingerprint.ETag))
	r.reply.setChecksum(fingerprint.Checksum)
	r.reply.setStorageClass(put.Metadata)
	return fingerprint, nil
}
