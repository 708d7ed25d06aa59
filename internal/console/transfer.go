package console

import (
	"cmp"
	"encoding/xml"
	"io"
	"mime"
	"net/http"
	"path"
	"slices"
	"strings"
)

// storedPolicy keeps stored bytes from running, or from having the console's origin, however they are opened.
const storedPolicy = "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"

var imageTypes = []string{"image/png", "image/jpeg", "image/gif", "image/webp", "image/avif", "image/svg+xml"}

// imageType goes by the stored type and then by the name, since many tools store none. It is empty for anything else.
func imageType(key string, stored http.Header) string {
	for _, claimed := range []string{stored.Get("Content-Type"), mime.TypeByExtension(path.Ext(key))} {
		if kind, _, _ := mime.ParseMediaType(claimed); slices.Contains(imageTypes, kind) && stored.Get("Content-Encoding") == "" {
			return kind
		}
	}
	return ""
}

func attachment(at place) string {
	return mime.FormatMediaType("attachment", map[string]string{"filename": shown(strings.TrimSuffix(at.Name(), "/"))})
}

func (v *visit) download() error {
	return v.sendStored(func(string, http.Header) string { return "" })
}

func (v *visit) image() error { return v.sendStored(imageType) }

// sendStored passes on none of the headers that the object's writer chose.
func (v *visit) sendStored(typeOf func(key string, stored http.Header) string) error {
	at, err := v.object()
	if err != nil {
		return err
	}
	asked := v.request.Header
	_, err = v.call(s3Request{
		method: v.request.Method, at: at, header: http.Header{"Range": {asked.Get("Range")}, "If-Range": {asked.Get("If-Range")}},
		relay: func(stored http.Header) {
			header := v.writer.Header()
			for _, name := range []string{"Content-Length", "Content-Range", "Accept-Ranges", "Etag", "Last-Modified"} {
				header[name] = stored[name]
			}
			header.Set("Content-Type", cmp.Or(typeOf(at.Key, stored), "application/octet-stream"))
			header.Set("Content-Disposition", attachment(at))
			header.Set("Content-Security-Policy", storedPolicy)
		},
	})
	return err
}

func (v *visit) answer(text string) error {
	v.allowWrite()
	v.writer.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(v.writer, text) // If this fails, no one is left to tell.
	return nil
}

// unlessReplacing keeps an upload from taking the place of an object that the person has not been asked about.
func (v *visit) unlessReplacing(header http.Header) http.Header {
	if !v.query.Has("replace") {
		header.Set("If-None-Match", "*")
	}
	return header
}

// beginUpload answers with the ID of an upload in parts.
func (v *visit) beginUpload() error {
	at, err := v.object()
	if err != nil {
		return err
	}
	if !v.query.Has("replace") {
		// Otherwise the person would learn of it only after the last part.
		if _, err := v.call(s3Request{method: http.MethodHead, at: at}); err == nil {
			return &failure{status: http.StatusPreconditionFailed, message: "An object has this name already."}
		}
	}
	begun, err := callFor[struct {
		ID string `xml:"UploadId"`
	}](v, s3Request{method: http.MethodPost, at: at, query: parameters("uploads", ""), header: http.Header{"Content-Type": {v.query.Get("type")}}})
	if err != nil {
		return err
	}
	return v.answer(begun.ID)
}

// upload stores a whole object or a part, and answers with its ETag.
func (v *visit) upload() error {
	at, err := v.object()
	if err != nil {
		return err
	}
	put := s3Request{method: http.MethodPut, at: at, streamed: true}
	if v.query.Has("upload") {
		put.query = parameters("uploadId", v.query.Get("upload"), "partNumber", v.query.Get("part"))
	} else {
		put.header = v.unlessReplacing(http.Header{"Content-Type": {v.query.Get("type")}})
	}
	reply, err := v.call(put)
	if err != nil {
		return err
	}
	return v.answer(reply.header.Get("Etag"))
}

// completeUpload takes the parts' ETags in order, in one field with spaces between them.
func (v *visit) completeUpload() error {
	type part struct {
		PartNumber int
		ETag       string
	}
	var completion struct {
		XMLName xml.Name `xml:"CompleteMultipartUpload"`
		Part    []part
	}
	for i, etag := range strings.Fields(v.field("etags")) {
		completion.Part = append(completion.Part, part{i + 1, etag})
	}
	body, err := xml.Marshal(completion)
	if err != nil {
		return err
	}
	return v.endUpload(s3Request{method: http.MethodPost, header: v.unlessReplacing(http.Header{}), body: string(body)})
}

func (v *visit) abortUpload() error { return v.endUpload(s3Request{method: http.MethodDelete}) }

func (v *visit) endUpload(r s3Request) (err error) {
	if r.at, err = v.object(); err != nil {
		return err
	}
	r.query = parameters("uploadId", v.query.Get("upload"))
	if _, err := v.call(r); err != nil {
		return err
	}
	return v.answer("")
}
