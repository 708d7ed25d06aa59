package console

import (
	"bytes"
	"html/template"
	"net/url"
	"strings"
)

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"bytes": formatBytes, "count": formatCount, "moment": formatMoment, "shown": shown, "lower": strings.ToLower, "escape": url.QueryEscape,
}).ParseFS(files, "templates/*.html"))

// page is what surrounds every view.
type page struct {
	Title string
	// Tab is the part of the navigation that the page is in.
	Tab string
	// These are empty before a key is proven.
	Caller, CSRF string
	Root         bool
	Notice       string
}

// notices are all that an address can make a page say.
var notices = map[string]string{
	"created": "The bucket was created.", "removed": "The bucket was deleted.", "saved": "The setting was saved.",
	"deleted": "Deleted.", "restored": "That version is the current one again.",
}

// form is what a template is given. Each takes a view of its own type.
type form[View any] struct {
	page
	View View
}

func render[View any](v *visit, status int, name string, frame page, view View) error {
	if s := v.session; s != nil {
		frame.Caller, frame.CSRF, frame.Root, frame.Notice = s.name(), s.csrf, s.caller.Root, notices[v.query.Get("done")]
	}
	var text bytes.Buffer
	if err := templates.ExecuteTemplate(&text, name, form[View]{frame, view}); err != nil {
		return err
	}
	v.allowWrite()
	v.writer.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.writer.WriteHeader(status)
	_, _ = v.writer.Write(text.Bytes()) // If this fails, no one is left to tell.
	return nil
}

// link takes names and values in turn, and leaves out the empty ones.
func link(path string, pairs ...string) string {
	var query []string
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query = append(query, pairs[i]+"="+url.QueryEscape(pairs[i+1]))
		}
	}
	return strings.TrimSuffix(path+"?"+strings.Join(query, "&"), "?")
}

// Link is the address of a route for this place.
func (p place) Link(path string) string {
	return link(path, "bucket", p.Bucket, "key", p.Key, "version", p.Version)
}

// Current is the place without its version.
func (p place) Current() place { return place{Bucket: p.Bucket, Key: p.Key} }

func (p place) folderPrefix() string { return p.Key[:strings.LastIndex(p.Key, "/")+1] }

// Folder is the address of the folder that the place is, or is in.
func (p place) Folder() string {
	return link("/folder", "bucket", p.Bucket, "prefix", p.folderPrefix())
}

// Name is the last part of the key.
func (p place) Name() string {
	return p.Key[strings.LastIndex(strings.TrimSuffix(p.Key, "/"), "/")+1:]
}

// Ancestors are the folders that lead to the place, the outermost first.
func (p place) Ancestors() (folders []place) {
	for i := range len(p.Key) - 1 {
		if p.Key[i] == '/' {
			folders = append(folders, place{Bucket: p.Bucket, Key: p.Key[:i+1]})
		}
	}
	return folders
}
