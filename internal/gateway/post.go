package gateway

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"

	"ringstore.io/ringstore/internal/gateway/form"
	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv2"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

func (r *request) isForm() bool {
	return r.Method == http.MethodPost && r.target == onBucket && !r.query.Has("delete") && !r.query.Has(restore.Selector) &&
		form.Boundary(r.Header.Get("Content-Type")) != ""
}

// authenticateForm reads a form up to its file, and leaves the request as the put that the form stands for.
func (g *Gateway) authenticateForm(r *request) error {
	if sigv2.Claims(r.Request, r.query) || sigv4.Claims(r.Request, r.query) {
		return s3error.InvalidArgument.New("A form is signed in its fields, not in a header or the URL.")
	}
	if r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
		return s3error.NotImplemented.New("RingStore does not implement conditions on a form.")
	}
	err := r.checkHeaders()
	if err != nil {
		return err
	}
	// Like headers, the fields take no turn. If they did, stalled forms would keep signed ones out.
	if r.form, err = form.Read(&r.in, form.Boundary(r.Header.Get("Content-Type"))); err != nil {
		return err
	}
	r.name.Key = r.form.Fields["key"]
	if err := g.proveForm(r, r.form.Fields); err != nil {
		return err
	}
	if _, hasPolicy := r.form.Fields["policy"]; hasPolicy {
		if err := r.form.Enforce(r.name.Bucket, r.arrived); err != nil {
			return err
		}
	}
	return r.fieldsToHeaders(r.form.Fields)
}

func (g *Gateway) proveForm(r *request, fields map[string]string) error {
	isV4, isV2 := fields["x-amz-credential"]+fields["x-amz-signature"] != "", fields["awsaccesskeyid"]+fields["signature"] != ""
	switch policy := fields["policy"]; {
	case !isV4 && !isV2:
		return nil
	case policy == "":
		return s3error.InvalidArgument.New("A signed form needs a field named policy, before the file.").With("ArgumentName", "policy")
	case isV4:
		signature, err := sigv4.ParseForm(fields)
		if err != nil {
			return err
		}
		return g.prove(r, signature.AccessKeyID, proof{inForm, version4, signature.SignedAt()}, func(secret string) error {
			return signature.VerifyForm(policy, secret)
		})
	case fields["awsaccesskeyid"] == "" || fields["signature"] == "":
		return s3error.InvalidArgument.New("The form needs both AWSAccessKeyId and signature, before the file.")
	default:
		signature := sigv2.ParseForm(fields["awsaccesskeyid"], fields["signature"])
		return g.prove(r, signature.AccessKeyID, proof{place: inForm, version: version2}, func(secret string) error {
			return signature.VerifyText(policy, secret)
		})
	}
}

// fieldsToHeaders keeps of the request's own headers only those that describe the browser. No policy covers the rest.
func (r *request) fieldsToHeaders(fields map[string]string) error {
	header := http.Header{}
	for name, value := range fields {
		switch {
		case name == "acl":
			header.Set("X-Amz-Acl", value)
		case name == "tagging", name == "x-amz-acl" && fields["acl"] != "", name == "x-amz-tagging" && fields["tagging"] != "":
		case strings.HasPrefix(name, "x-amz-") && !httpguts.ValidHeaderFieldName(name):
			return s3error.InvalidArgument.Errorf("%q is not a valid name for a header.", name)
		case strings.HasPrefix(name, "x-amz-"), name == "content-md5", headerOverrides["response-"+name] != "":
			header.Set(name, value)
		}
	}
	if document := fields["tagging"]; document != "" {
		var tagging taggingDocument
		if err := decodeXML(strings.NewReader(document), &tagging); err != nil {
			return err
		}
		pairs := url.Values{}
		for _, tag := range tagging.TagSet.Tag {
			pairs.Add(tag.Key, tag.Value)
		}
		header.Set("X-Amz-Tagging", pairs.Encode())
	}
	for _, name := range []string{"Origin", "Referer", "User-Agent", "X-Forwarded-For"} {
		header[name] = r.Header[name]
	}
	r.Request = r.WithContext(r.ctx) // A copy, since a handler may not change the server's own.
	r.Header = header
	return nil
}

func (g *Gateway) postObject(r *request) error {
	if r.form == nil {
		return s3error.PreconditionFailed.New("A POST to a bucket must be multipart/form-data.").
			With("Condition", "Bucket POST must be of the enclosure-type multipart/form-data")
	}
	metadata, err := r.metadata()
	if err != nil {
		return err
	}
	fingerprint, err := g.store(r, object.Put{Name: r.name, Metadata: metadata}, nil)
	if err != nil {
		return err
	}
	fields, etag := r.form.Fields, quote(fingerprint.ETag)
	location := g.locationOf(r)
	r.reply.set("Location", location)
	if next, err := url.Parse(cmp.Or(fields["success_action_redirect"], fields["redirect"])); err == nil && (next.Scheme == "http" || next.Scheme == "https") {
		outcome := "bucket=" + url.QueryEscape(r.name.Bucket) + "&key=" + url.QueryEscape(r.name.Key) + "&etag=" + url.QueryEscape(etag)
		next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+outcome, "&")
		r.reply.set("Location", next.String())
		return r.reply.empty(http.StatusSeeOther)
	}
	switch fields["success_action_status"] {
	case "200":
		return r.reply.empty(http.StatusOK)
	case "201":
		return r.reply.document(http.StatusCreated, struct {
			XMLName                     xml.Name `xml:"PostResponse"`
			Location, Bucket, Key, ETag string
		}{Location: location, Bucket: r.name.Bucket, Key: r.name.Key, ETag: etag})
	}
	return r.reply.empty(http.StatusNoContent)
}

// locationOf is the URL of the object that a request has made.
func (g *Gateway) locationOf(r *request) string {
	location := url.URL{Scheme: "http", Host: r.Host, Path: "/" + r.name.Key}
	if !r.hosted {
		location.Path = "/" + r.name.Bucket + location.Path
	}
	if g.certificate != nil {
		location.Scheme = "https"
	}
	return location.String()
}
