package console

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/sigv4"
)

const (
	previewBytes      = 64 << 10
	largestImageBytes = 32 << 20
	versionsPerPage   = 25
)

type objectView struct {
	place
	// Problem says why the object cannot be read. Absent says that it is not there.
	Problem string
	Absent  bool
	Facts   []fact
	Image   bool
	Text    string
	// Cut says that the object goes on after Text.
	Cut           bool
	Versions      []versionRow
	OlderVersions string
	// Versioned says that a delete can be undone.
	Versioned bool
	Share     shareView
}

type fact struct{ Name, Value string }

type versionRow struct {
	entry
	At place
}

func (v *visit) objectPage() error { return v.showObject(v.newShare()) }

func (v *visit) showObject(share shareView) error {
	at, err := v.object()
	if err != nil {
		return err
	}
	view, status := objectView{place: at, Share: share}, http.StatusOK
	reply, err := v.call(s3Request{method: http.MethodGet, at: at, header: http.Header{"Range": {fmt.Sprint("bytes=0-", previewBytes-1)}}})
	if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) {
		reply, err = v.call(s3Request{method: http.MethodHead, at: at}) // It is empty.
	}
	if err == nil {
		view.describe(reply)
	} else {
		// One that cannot be read may still have versions, or have to be deleted.
		f := failureOf(err)
		status, view.Problem, view.Absent = f.status, f.message, f.status == http.StatusNotFound || f.status == http.StatusMethodNotAllowed
	}
	v.addVersions(&view)
	if len(view.Versions) == 0 && (view.Absent || status == http.StatusForbidden) {
		return err
	}
	return render(v, status, "object", page{Title: shown(at.Name()), Tab: "buckets"}, view)
}

// headerFacts are the headers that are shown, besides the user's own.
var headerFacts = []fact{
	{"Type", "Content-Type"}, {"Encoding", "Content-Encoding"}, {"ETag", "Etag"}, {"Version", "X-Amz-Version-Id"},
	{"Encryption", "X-Amz-Server-Side-Encryption"}, {"Retention", "X-Amz-Object-Lock-Mode"}, {"Retained until", "X-Amz-Object-Lock-Retain-Until-Date"},
	{"Legal hold", "X-Amz-Object-Lock-Legal-Hold"}, {"Expiry", "X-Amz-Expiration"},
}

func (o *objectView) describe(reply *s3Reply) {
	header, start := reply.header, reply.body.Bytes()
	_, total, _ := strings.Cut(header.Get("Content-Range"), "/")
	size, _ := strconv.ParseInt(cmp.Or(total, header.Get("Content-Length")), 10, 64)
	modified, _ := http.ParseTime(header.Get("Last-Modified"))
	o.Facts = []fact{{"Size", fmt.Sprintf("%s (%s bytes)", formatBytes(size), formatCount(size))}, {"Modified", formatMoment(modified)}}
	for _, known := range headerFacts {
		if value := header.Get(known.Value); value != "" {
			o.Facts = append(o.Facts, fact{known.Name, value})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(header)) {
		if strings.HasPrefix(name, "X-Amz-Meta-") {
			o.Facts = append(o.Facts, fact{strings.ToLower(name), header.Get(name)})
		}
	}
	o.Cut = size > int64(len(start))
	o.Image = size > 0 && size <= largestImageBytes && imageType(o.Key, header) != ""
	for trimmed := 0; o.Cut && trimmed < utf8.UTFMax && !utf8.Valid(start); trimmed++ {
		start = start[:len(start)-1] // The range may end within a character.
	}
	if !o.Image && utf8.Valid(start) && !bytes.Contains(start, []byte{0}) {
		o.Text = string(start)
	}
}

// addVersions leaves them out for a key that may not list them, and for a bucket that has never had any.
func (v *visit) addVersions(view *objectView) {
	from := []string{"versions", "", "prefix", view.Key}
	if after := v.query.Get("after"); after != "" {
		from = append(from, "key-marker", view.Key, "version-id-marker", after)
	}
	listed, _ := v.list(view.Bucket, versionsPerPage, from...)
	for _, e := range listed.Rest {
		if string(e.Key) == view.Key {
			view.Versions = append(view.Versions, versionRow{e, place{view.Bucket, view.Key, e.VersionID}})
		}
	}
	if string(listed.NextKeyMarker) == view.Key {
		view.OlderVersions = link("/object", "bucket", view.Bucket, "key", view.Key, "after", listed.NextVersionIDMarker)
	}
	if view.Versioned = v.keepsVersions(view.Bucket); !view.Versioned && len(view.Versions) == 1 && view.Versions[0].VersionID == "null" {
		view.Versions = nil
	}
}

// keepsVersions is false if that cannot be found out.
func (v *visit) keepsVersions(bucket string) bool {
	document, _ := callFor[struct{ Status string }](v, s3Request{method: http.MethodGet, at: place{Bucket: bucket}, query: parameters("versioning", "")})
	return document.Status == "Enabled"
}

// restore copies a version over its key, which deletes no version while versioning is enabled.
func (v *visit) restore() error {
	at, err := v.object()
	if err != nil || at.Version == "" {
		return cmp.Or(err, badRequest("The address names no version."))
	}
	source := sigv4.EscapePath(at.Bucket+"/"+at.Key) + "?versionId=" + at.Version
	if _, err := v.call(s3Request{method: http.MethodPut, at: at.Current(), header: http.Header{"X-Amz-Copy-Source": {source}}}); err != nil {
		return err
	}
	return v.redirect(at.Current().Link("/object") + "&done=restored")
}

func (v *visit) deleteObject() error {
	at, err := v.object()
	if err != nil {
		return err
	}
	// While versioning is suspended, a marker and the object that replaces it have the same ID.
	if v.field("marker") != "" {
		if _, err := v.call(s3Request{method: http.MethodHead, at: at}); !hasStatus(err, http.StatusMethodNotAllowed) {
			return cmp.Or[error](err, &failure{status: http.StatusConflict, message: "The object has been written since the page was loaded. Nothing was changed."})
		}
	}
	if _, err := v.call(s3Request{method: http.MethodDelete, at: at}); err != nil {
		return err
	}
	// A version's page is worth returning to while the object is there.
	if at.Version != "" {
		if _, err := v.call(s3Request{method: http.MethodHead, at: at.Current()}); err == nil {
			return v.redirect(at.Current().Link("/object") + "&done=deleted")
		}
	}
	return v.redirect(at.Folder() + "&done=deleted")
}
