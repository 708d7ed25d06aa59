package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

func (g *Gateway) getObject(r *request) error {
	get, err := parseGet(r)
	if err != nil {
		return err
	}
	return g.download(r, get)
}

func (g *Gateway) download(r *request, get object.Get) error {
	if err := r.readCustomerKey(); err != nil {
		return err
	}
	download, err := g.agent.Read(r.ctx, client.Read{Get: get, CustomerKey: r.customerKey})
	if errors.Is(err, object.ErrInvalidRange) {
		return g.explainRange(r, get)
	} else if err != nil {
		return err
	}
	defer download.Close()
	if err := r.clearance.check(&download.Object); err != nil {
		return err
	}
	if done, err := r.applyConditions(&download.Object); done {
		return err
	}
	if get.Range != nil && rangeIsStale(r.Header, &download.Object) {
		_ = download.Close() // It never fails.
		return g.download(r, object.Get{Name: get.Name})
	}
	r.describe(get, &download.Object, download.Span)
	return r.sendBody(r.clearance.whilePublic(download), download.Span.Length)
}

// explainRange answers a range that is outside its object. Conditions take precedence over that.
func (g *Gateway) explainRange(r *request, get object.Get) error {
	o, err := g.headWithKey(r)
	if err != nil {
		return err
	}
	if done, err := r.applyConditions(&o); done {
		return err
	}
	if rangeIsStale(r.Header, &o) {
		return g.download(r, object.Get{Name: get.Name})
	}
	if _, err := get.Span(&o); err == nil {
		return s3error.ServiceUnavailable.New("The object was replaced while it was being read. Please try again.")
	}
	return r.refuseRange(&o)
}

func (r *request) refuseRange(o *object.Object) error {
	r.reply.set("Content-Range", fmt.Sprintf("bytes */%d", o.Size))
	return translate(object.ErrInvalidRange).With("RangeRequested", r.Header.Get("Range")).WithNumber("ActualObjectSize", o.Size)
}

func (g *Gateway) headObject(r *request) error {
	get, err := parseGet(r)
	if err != nil {
		return err
	}
	o, err := g.headWithKey(r)
	if err != nil {
		return err
	}
	if done, err := r.applyConditions(&o); done {
		return err
	}
	if rangeIsStale(r.Header, &o) {
		get.Range = nil
	}
	span, err := get.Span(&o)
	if errors.Is(err, object.ErrInvalidRange) {
		return r.refuseRange(&o)
	} else if err != nil {
		return err
	}
	r.describe(get, &o, span)
	return nil
}

func parseGet(r *request) (get object.Get, err error) {
	get = object.Get{Name: r.name, Range: parseRange(r.Header.Get("Range"))}
	for parameter := range r.query {
		switch _, overrides := headerOverrides[parameter]; {
		case overrides && !r.signed():
			// Or anyone could have a public file served as a page.
			return get, s3error.InvalidRequest.Errorf("A request with no signature cannot set %s.", parameter)
		case overrides && strings.ContainsFunc(r.query.Get(parameter), breaksHeader):
			return get, s3error.InvalidArgument.Errorf("%s has a control character.", parameter)
		}
	}
	if !r.query.Has("partNumber") {
		return get, nil
	}
	if get.Range != nil {
		return get, s3error.InvalidRequest.New("A request cannot have both a Range and a partNumber.")
	}
	get.PartNumber, err = r.partNumber()
	return get, err
}

// applyConditions says whether a read's conditions have ended the request, and with what error.
func (r *request) applyConditions(o *object.Object) (done bool, err error) {
	switch verdict, condition := judge(r.Header, "", o); verdict {
	case preconditionFailed:
		return true, errPreconditionFailed.With("Condition", condition)
	case notModified:
		r.reply.setValidators(o)
		for _, name := range []string{"Cache-Control", "Expires"} {
			if value, ok := o.Metadata.Headers[name]; ok {
				r.reply.set(name, value)
			}
		}
		return true, r.reply.empty(http.StatusNotModified)
	}
	return false, nil
}

func (w *reply) setValidators(o *object.Object) {
	w.set("ETag", quote(o.Fingerprint.ETag))
	w.set("Last-Modified", o.Modified.Time().Format(http.TimeFormat))
}

func (w *reply) setStorageClass(metadata object.Metadata) {
	if metadata.StorageClass != "" {
		w.set("x-amz-storage-class", metadata.StorageClass)
	}
}

// describe sends the headers that precede a span of an object.
func (r *request) describe(get object.Get, o *object.Object, span object.Span) {
	w := &r.reply
	w.setValidators(o)
	w.set("Accept-Ranges", "bytes")
	w.set("Content-Length", strconv.FormatInt(span.Length, 10))
	w.set("Content-Type", defaultContentType)
	for name, value := range o.Metadata.Headers {
		w.set(name, value)
	}
	for parameter, values := range r.query {
		if name, ok := headerOverrides[parameter]; ok {
			w.set(name, values[0])
		}
	}
	w.setStorageClass(o.Metadata)
	r.setVersion(versionHeader, o, r.rules)
	r.setEncryption(o.Metadata.Encrypted)
	r.setExpiration(o)
	r.setLock(o)
	if tags := len(o.Metadata.Tags); tags > 0 {
		w.set("x-amz-tagging-count", strconv.Itoa(tags))
	}
	if get.PartNumber > 0 && o.UploadID != "" {
		w.set("x-amz-mp-parts-count", strconv.Itoa(len(o.Parts)))
	}
	if strings.EqualFold(r.Header.Get("X-Amz-Checksum-Mode"), "ENABLED") {
		w.setChecksum(checksumOf(get, o))
	}
	if (get.Range == nil && get.PartNumber == 0) || span.Length == 0 {
		w.start(http.StatusOK)
		return
	}
	w.set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", span.Offset, span.Offset+span.Length-1, o.Size))
	w.start(http.StatusPartialContent)
}

// checksumOf returns the checksum of just the bytes that get asks for, if one is known.
func checksumOf(get object.Get, o *object.Object) object.Checksum {
	switch {
	case get.Range != nil:
		return object.Checksum{}
	case get.PartNumber > 0 && o.UploadID != "":
		sum := o.Parts[get.PartNumber-1].Fingerprint.Checksum
		sum.Type = o.Fingerprint.Checksum.Type
		return sum
	}
	return o.Fingerprint.Checksum
}
