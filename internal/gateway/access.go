package gateway

import (
	"net/http"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

// access is what an operation demands of a key.
type access int

const (
	rootOnly access = iota
	write
	read
	anyKey
)

func (g *Gateway) authenticate(r *request) error {
	signature, err := sigv4.Parse(r.Request, r.query)
	if err != nil {
		return err
	}
	// The request is as old as when it arrived, however long the key takes to find.
	arrived := time.Now()
	key, err := g.keys.find(r.ctx, signature.AccessKeyID)
	if err != nil {
		return err
	}
	if err := g.verifier.Verify(signature, r.Request, r.query, key.Secret, arrived); err != nil {
		return err
	}
	r.signature, r.key = signature, key
	return r.parametersToHeaders()
}

// parametersToHeaders restores the headers that the x-amz parameters of a presigned URL stand for.
func (r *request) parametersToHeaders() error {
	for name, values := range r.query {
		header := http.CanonicalHeaderKey(name)
		switch {
		case sigv4.IsParameter(name):
			// It has done its work, and stands for no header.
		case !strings.HasPrefix(strings.ToLower(name), "x-amz-"):
			continue
		case !strings.HasPrefix(header, "X-Amz-"):
			return s3error.InvalidArgument.Errorf("%q is not a valid name for a header.", name)
		case header == "X-Amz-Checksum-Crc32" && values[0] == "AAAAAA==":
			// SDKs presign the checksum of the empty body that they were given, whatever is sent later.
		default:
			r.Header[header] = values[:1]
		}
		delete(r.query, name)
	}
	return nil
}

func authorize(key object.AccessKey, need access, bucket string) error {
	switch {
	case key.Bucket == "" || need == anyKey:
		return nil
	case key.Bucket != bucket:
		return s3error.AccessDenied.Errorf("This key reaches only the bucket %s.", key.Bucket)
	case need == rootOnly:
		return s3error.AccessDenied.New("Only the ring's root key may do this.")
	case need == write && key.ReadOnly:
		return s3error.AccessDenied.New("This key is read-only.")
	}
	return nil
}
