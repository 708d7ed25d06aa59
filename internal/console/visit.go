package console

import (
	"crypto/hmac"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	// patience is how long a browser may take over a form, or over a page.
	patience = 30 * time.Second
	// maxFormBytes holds a page of the longest keys, escaped twice, and the parts of the largest upload.
	maxFormBytes, maxSignInBytes = 1 << 20, 8 << 10
	// scriptHeader has the CSRF token in a request of the page's script, which then wants no page in return.
	scriptHeader = "X-Csrf-Token"
)

// visit is one request of a browser.
type visit struct {
	*Console
	writer  http.ResponseWriter
	request *http.Request
	control *http.ResponseController
	query   url.Values
	// session is nil before a key is proven.
	session *session
}

// failure is an error as a person is told it.
type failure struct {
	status int
	// code is that of S3, if the gateway refused.
	code, message string
}

func (f *failure) Error() string { return f.message }

func badRequest(message string) error {
	return &failure{status: http.StatusBadRequest, message: message}
}

func failureOf(err error) *failure {
	if known, ok := errors.AsType[*failure](err); ok {
		return known
	}
	return &failure{status: http.StatusServiceUnavailable, message: "This member cannot answer now: " + err.Error() + "."}
}

func hasStatus(err error, status int) bool { return err != nil && failureOf(err).status == status }

func (c *Console) newVisit(w http.ResponseWriter, r *http.Request) *visit {
	v := &visit{Console: c, writer: w, request: r, control: http.NewResponseController(w), query: r.URL.Query()}
	// These fail only on a closed connection, which the next read or write reports.
	if v.allowWrite(); r.ContentLength != 0 {
		_ = v.control.SetReadDeadline(time.Now().Add(patience))
	}
	return v
}

func (v *visit) allowWrite() { _ = v.control.SetWriteDeadline(time.Now().Add(patience)) }

func (v *visit) follow(r route) {
	err := v.admit(r.audience)
	if err == nil {
		err = r.handle(v)
	}
	if err != nil {
		v.fail(failureOf(err))
	}
}

var errForged = &failure{status: http.StatusForbidden, code: "CSRF", message: "The request did not come from this sign-in's own page. Reload the page, and try again."}

func (v *visit) admit(who audience) (err error) {
	if v.origins.Check(v.request) != nil {
		return errForged
	}
	if who == anyone {
		return nil
	}
	if v.session, err = v.resume(); err != nil {
		return err
	}
	if who == rootKey && !v.session.caller.Root {
		return &failure{status: http.StatusForbidden, message: "Only the ring's root key may see its members."}
	}
	if v.request.Method == http.MethodGet || v.request.Method == http.MethodHead {
		return nil
	}
	token := v.request.Header.Get(scriptHeader)
	if v.request.Method == http.MethodPost {
		if err := v.readForm(maxFormBytes); err != nil {
			return err
		}
		if token == "" {
			token = v.field("csrf")
		}
	}
	if !hmac.Equal([]byte(token), []byte(v.session.csrf)) {
		return errForged
	}
	return nil
}

func (v *visit) readForm(limit int64) error {
	v.request.Body = http.MaxBytesReader(v.writer, v.request.Body, limit)
	if v.request.ParseForm() != nil {
		return badRequest("The form is too long, or cannot be read.")
	}
	return nil
}

func (v *visit) field(name string) string { return v.request.PostForm.Get(name) }

// place is a bucket, or a folder, an object or a version in it.
type place struct{ Bucket, Key, Version string }

// bucket refuses a name that would make an S3 request mean something else.
func (v *visit) bucket() (place, error) {
	name := v.query.Get("bucket")
	if name == "" || strings.Contains(name, "/") {
		return place{}, badRequest("The address names no bucket.")
	}
	return place{Bucket: name}, nil
}

// object refuses an empty key, with which a request would be for the whole bucket.
func (v *visit) object() (place, error) {
	at, err := v.bucket()
	if at.Key, at.Version = v.query.Get("key"), v.query.Get("version"); err == nil && at.Key == "" {
		err = badRequest("The address names no object.")
	}
	return at, err
}

func (v *visit) redirect(to string) error {
	v.allowWrite()
	http.Redirect(v.writer, v.request, to, http.StatusSeeOther)
	return nil
}

func (v *visit) fail(f *failure) {
	switch v.allowWrite(); {
	case v.request.Header.Get(scriptHeader) != "":
		http.Error(v.writer, f.message, f.status)
	case f == errSignedOut && v.request.Method == http.MethodGet:
		_ = v.redirect(link("/signin", "next", v.request.URL.RequestURI()))
	default:
		_ = render(v, f.status, "error", page{Title: http.StatusText(f.status)}, v.explain(f)) // No one is left to tell.
	}
}

type errorView struct{ Message, Code, Advice, Back, BackLabel string }

func (v *visit) explain(f *failure) errorView {
	view := errorView{Message: f.message, Code: f.code, Back: "/buckets", BackLabel: "Go to the buckets"}
	if at, err := v.bucket(); err == nil && f.code != "NoSuchBucket" && v.request.URL.Path != "/folder" {
		at.Key = v.query.Get("key") + v.query.Get("prefix")
		view.Back, view.BackLabel = at.Folder(), "Go back to the folder"
	}
	switch {
	case f == errSignedOut:
		view.Back, view.BackLabel = "/signin", "Sign in"
	case f.status >= http.StatusInternalServerError && f.status != http.StatusNotImplemented:
		view.Advice = "Try again in a moment. If this lasts, see kubectl ringstore status."
	}
	return view
}
