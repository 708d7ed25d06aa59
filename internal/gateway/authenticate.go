package gateway

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv2"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

// proof is how a request was signed, in the words of a policy's conditions.
type proof struct {
	place, version string
	signedAt       time.Time
}

const (
	inHeader, inLink, inForm = "REST-HEADER", "REST-QUERY-STRING", "POST"
	tokenHeader              = "X-Amz-Security-Token"
	version2, version4       = "AWS", "AWS4-HMAC-SHA256"
)

// authenticate finds out who the caller is. A request with no signature is nobody's, and no error.
func (g *Gateway) authenticate(r *request) error {
	switch {
	case r.isForm():
		return g.authenticateForm(r)
	case sigv2.Claims(r.Request, r.query):
		return g.authenticateV2(r)
	case sigv4.Claims(r.Request, r.query):
		return g.authenticateV4(r)
	}
	return r.parametersToHeaders()
}

// prove makes a key's holder the caller, if verify accepts the key's secret.
func (g *Gateway) prove(r *request, id string, how proof, verify func(secret string) error) error {
	token := r.sessionToken()
	key, err := g.keys.signer(r.ctx, id, token, r.arrived)
	if errors.Is(err, object.ErrNoSuchAccessKey) {
		return translate(err).With("AWSAccessKeyId", id)
	} else if err != nil {
		return err
	}
	// Only now, since an ID that the ring does not know may be a secret in the wrong place.
	r.accessKeyID = id
	if err := verify(key.Secret); err != nil {
		return err
	}
	if !key.caller.Root {
		r.stillKeyed = func() error {
			now, err := g.keys.signer(r.ctx, id, token, r.arrived)
			if err == nil && (now.Secret != key.Secret || now.caller.ARN() != key.caller.ARN()) {
				return object.ErrNoSuchAccessKey
			} else if err != nil {
				return err
			}
			return g.judgeAs(r, now.caller)
		}
	}
	r.caller, r.account, r.proof = key.caller, key.Account, how
	return nil
}

func (r *request) sessionToken() string {
	if r.form != nil {
		return r.form.Fields[strings.ToLower(tokenHeader)]
	}
	return cmp.Or(r.Header.Get(tokenHeader), r.query.Get(tokenHeader))
}

func (g *Gateway) authenticateV4(r *request) error {
	signature, err := sigv4.Parse(r.Request, r.query)
	if err != nil {
		return err
	}
	how := proof{inHeader, version4, signature.SignedAt()}
	if signature.Presigned() {
		how.place = inLink
	}
	err = g.prove(r, signature.AccessKeyID, how, func(secret string) error {
		return g.verifier.Verify(signature, r.Request, r.query, secret, r.arrived)
	})
	if err != nil {
		return err
	}
	r.signature = signature
	for name, values := range r.query {
		// SDKs presign the CRC of the empty body that they were given, whatever is sent later.
		if strings.HasPrefix(strings.ToLower(name), "x-amz-checksum-crc") && strings.Trim(values[0], "A=") == "" {
			delete(r.query, name)
		}
	}
	return r.parametersToHeaders()
}

func (g *Gateway) authenticateV2(r *request) error {
	// This version does not cover the query. It covers these parameters as the headers that they stand for.
	if err := r.parametersToHeaders(); err != nil {
		return err
	}
	signature, err := sigv2.Parse(r.Request, r.query)
	if err != nil {
		return err
	}
	how := proof{inHeader, version2, signature.SignedAt}
	if signature.InLink() {
		how.place = inLink
		for _, name := range []string{"Content-Type", "Content-MD5"} {
			if value := cmp.Or(r.Header.Get(name), r.query.Get(name), r.query.Get(strings.ToLower(name))); value != "" {
				r.Header.Set(name, value)
			}
		}
	}
	resource, err := r.signedResource()
	if err != nil {
		return err
	}
	return g.prove(r, signature.AccessKeyID, how, func(secret string) error {
		return signature.Verify(r.Request, resource, secret, r.arrived)
	})
}

// signedResource has every parameter that can pick an operation, also those that a client's own
// list may lack: its request then fails, rather than reach something that was not signed.
func (r *request) signedResource() (sigv2.Resource, error) {
	resource := sigv2.Resource{Path: r.sentPath(), IsBucket: r.target == onBucket, SubResources: url.Values{}}
	if r.hosted {
		resource.Path = "/" + r.name.Bucket + resource.Path
	}
	var overrides, selects bool
	for name, values := range r.query {
		_, isOverride := headerOverrides[name]
		if isOverride || subResources[name] {
			resource.SubResources[name] = values
			overrides, selects = overrides || isOverride, selects || !isOverride && name != "versionId" && name != "partNumber"
		}
	}
	if overrides && selects {
		// Values are signed unescaped, so a link for a file named "a&tagging" would also be one for its tags.
		return resource, s3error.InvalidArgument.New("With Signature Version 2, response-* parameters go only with a plain GET or HEAD.")
	}
	return resource, nil
}

// sentPath is the path as it was on the wire.
func (r *request) sentPath() string {
	if path, _, _ := strings.Cut(r.RequestURI, "?"); strings.HasPrefix(path, "/") {
		return path
	}
	return cmp.Or(r.URL.EscapedPath(), "/")
}

// parametersToHeaders restores the headers that the x-amz parameters of a link stand for.
func (r *request) parametersToHeaders() error {
	for name, values := range r.query {
		switch {
		case sigv4.IsParameter(name):
			// It has done its work, and stands for no header.
		case !strings.HasPrefix(strings.ToLower(name), "x-amz-"):
			continue
		case !httpguts.ValidHeaderFieldName(name):
			return s3error.InvalidArgument.Errorf("%q is not a valid name for a header.", name)
		default:
			r.Header[http.CanonicalHeaderKey(name)] = values[:1]
		}
		delete(r.query, name)
	}
	return nil
}
