package console

import (
	"bytes"
	"cmp"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"ringstore.io/ringstore/internal/gateway/sigv4"
)

const (
	unsignedPayload = "UNSIGNED-PAYLOAD"
	region          = "us-east-1"
)

// s3Request is a request to the gateway.
type s3Request struct {
	method string
	at     place
	query  url.Values
	header http.Header
	body   string
	// streamed sends the browser's own body in place of body.
	streamed bool
	// relay, if set, has the body of a success go to the browser, after the headers that it sets there.
	relay func(from http.Header)
}

// parameters takes names and values in turn.
func parameters(pairs ...string) url.Values {
	query := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		query.Set(pairs[i], pairs[i+1])
	}
	return query
}

func (r s3Request) address(scheme, host string) *url.URL {
	path := "/" + r.at.Bucket
	if r.at.Key != "" {
		path += "/" + r.at.Key
	}
	query := url.Values{}
	for name, values := range r.query {
		query[name] = values
	}
	if r.at.Version != "" {
		query.Set("versionId", r.at.Version)
	}
	return &url.URL{Scheme: scheme, Host: host, Path: path, RawPath: sigv4.EscapePath(path), RawQuery: query.Encode()}
}

// newSigner is for one use, since a signer remembers a derived key by the key's ID alone.
func newSigner() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

func (v *visit) call(r s3Request) (*s3Reply, error) {
	return v.send(v.request.Context(), v.session.key, r)
}

// callFor decodes the XML of the reply.
func callFor[Document any](v *visit, r s3Request) (document Document, _ error) {
	reply, err := v.call(r)
	if err == nil {
		err = xml.Unmarshal(reply.body.Bytes(), &document)
	}
	return document, err
}

// send passes on the browser's address and connection, so that a policy's conditions judge those.
func (v *visit) send(ctx context.Context, key aws.Credentials, r s3Request) (*s3Reply, error) {
	// No domain of buckets is below the reserved name.
	address := r.address("http", "console.invalid")
	request := (&http.Request{
		Method: r.method, URL: address, Host: address.Host, RequestURI: address.RequestURI(), RemoteAddr: v.request.RemoteAddr,
		Header: http.Header{}, Body: io.NopCloser(strings.NewReader(r.body)), ContentLength: int64(len(r.body)),
	}).WithContext(ctx)
	reply := &s3Reply{header: http.Header{}, relay: r.relay}
	if r.streamed {
		request.Body, request.ContentLength = v.request.Body, v.request.ContentLength
	}
	if r.streamed || r.relay != nil {
		reply.browser = v.writer
	}
	for name, values := range r.header {
		if values[0] != "" {
			request.Header[name] = values
		}
	}
	if request.ContentLength >= 0 {
		request.Header.Set("Content-Length", strconv.FormatInt(request.ContentLength, 10))
	}
	request.Header.Set("X-Amz-Content-Sha256", unsignedPayload)
	if err := newSigner().SignHTTP(ctx, key, request, unsignedPayload, "s3", region, time.Now()); err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "RingStore-console "+v.request.UserAgent())
	request.Header["X-Forwarded-For"] = v.request.Header["X-Forwarded-For"]
	v.Gateway.ServeHTTP(reply, request)
	return reply, reply.refusal()
}

// s3Reply takes the gateway's answer.
type s3Reply struct {
	header http.Header
	status int
	body   bytes.Buffer
	// browser is set for a transfer, which the gateway then paces as it would its own client's.
	browser  http.ResponseWriter
	relay    func(from http.Header)
	relaying bool
}

func (r *s3Reply) Header() http.Header { return r.header }

// Unwrap lets http.ResponseController set the browser's deadlines.
func (r *s3Reply) Unwrap() http.ResponseWriter { return r.browser }

// FlushError keeps a flush from sending the browser's headers too early.
func (r *s3Reply) FlushError() error {
	if !r.relaying {
		return nil
	}
	return http.NewResponseController(r.browser).Flush()
}

func (r *s3Reply) WriteHeader(status int) {
	// The gateway keeps the case of the names.
	canonical := http.Header{}
	for name, values := range r.header {
		canonical[http.CanonicalHeaderKey(name)] = values
	}
	r.status, r.header = status, canonical
	if r.relaying = r.relay != nil && status < http.StatusMultipleChoices; r.relaying {
		r.relay(canonical)
		r.browser.WriteHeader(status)
	}
}

func (r *s3Reply) Write(p []byte) (int, error) {
	if r.relaying {
		return r.browser.Write(p)
	}
	return r.body.Write(p)
}

func (r *s3Reply) refusal() error {
	var document struct {
		XMLName       xml.Name `xml:"Error"`
		Code, Message string
	}
	switch {
	case r.status >= http.StatusMultipleChoices:
		_ = xml.Unmarshal(r.body.Bytes(), &document) // The status stands without a document.
		return &failure{r.status, document.Code, cmp.Or(document.Message, http.StatusText(r.status)+".")}
	case r.header.Get("Content-Length") == "" && xml.Unmarshal(r.body.Bytes(), &document) == nil:
		// A long copy has its status before its outcome.
		return &failure{http.StatusInternalServerError, document.Code, document.Message}
	}
	return nil
}

// escaped is a text of a listing with encoding-type=url, since XML cannot hold every key.
type escaped string

func (e *escaped) UnmarshalText(text []byte) error {
	plain, err := url.PathUnescape(string(text))
	*e = escaped(plain)
	return err
}

// listing is a page of objects or of versions.
type listing struct {
	NextMarker, NextKeyMarker escaped
	NextVersionIDMarker       string    `xml:"NextVersionIdMarker"`
	Folders                   []escaped `xml:"CommonPrefixes>Prefix"`
	// Rest has the entries in their order, among elements that have no key.
	Rest []entry `xml:",any"`
}

type entry struct {
	XMLName      xml.Name
	Key          escaped
	VersionID    string `xml:"VersionId"`
	IsLatest     bool
	LastModified time.Time
	Size         int64
}

// Deleted says that the entry is a delete marker.
func (e entry) Deleted() bool { return e.XMLName.Local == "DeleteMarker" }

// list takes the names and values of more parameters in turn.
func (v *visit) list(bucket string, limit int, pairs ...string) (listing, error) {
	query := parameters(append(pairs, "encoding-type", "url", "max-keys", strconv.Itoa(limit))...)
	return callFor[listing](v, s3Request{method: http.MethodGet, at: place{Bucket: bucket}, query: query})
}
