package console

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

const entriesPerPage = 100

type folderView struct {
	// place has the folder's prefix as its key.
	place
	Search string
	// WithDeleted also lists the objects of which only old versions are left.
	WithDeleted bool
	Rows        []folderRow
	// First and Next are the addresses of other pages, and Toggle that with the other WithDeleted.
	First, Next, Toggle string
	// Refusal says why the folder cannot be listed. Rows then has those that the key may have.
	Refusal string
}

type folderRow struct {
	Name, Link string
	// Object is nil for a folder.
	Object *entry
	Key    string
}

func (f *folderView) link(prefix, search, after string, withDeleted bool) string {
	return link("/folder", "bucket", f.Bucket, "prefix", prefix, "search", search, "after", after, "deleted", map[bool]string{true: "1"}[withDeleted])
}

func (f *folderView) addFolder(prefix string) {
	f.Rows = append(f.Rows, folderRow{Name: strings.TrimPrefix(prefix, f.Key), Link: f.link(prefix, "", "", f.WithDeleted)})
}

// folderPage asks for one page, so it takes as long in a folder of any size.
func (v *visit) folderPage() error {
	at, err := v.bucket()
	if err != nil {
		return err
	}
	at.Key = v.query.Get("prefix")
	if name := strings.Trim(v.query.Get("new"), "/"); name != "" {
		at.Key += name + "/"
		return v.redirect(at.Folder())
	}
	// What follows the last slash is a search, wherever it was typed.
	at.Key += v.query.Get("search")
	prefix, after := at.Key, v.query.Get("after")
	at.Key = at.folderPrefix()
	view := &folderView{place: at, Search: prefix[len(at.Key):], WithDeleted: v.query.Has("deleted")}
	view.Toggle = view.link(at.Key, view.Search, "", !view.WithDeleted)
	from := []string{"marker", after}
	if view.WithDeleted {
		from = []string{"versions", "", "key-marker", after}
	}
	listed, err := v.list(at.Bucket, entriesPerPage, append(from, "prefix", prefix, "delimiter", "/")...)
	status := http.StatusOK
	if hasStatus(err, http.StatusForbidden) {
		status, view.Refusal = http.StatusForbidden, failureOf(err).message
		view.addEntrances(v.session.caller.User.Prefixes(at.Bucket))
	} else if err != nil {
		return err
	}
	view.add(listed)
	if next := cmp.Or(listed.NextMarker, listed.NextKeyMarker); next != "" {
		view.Next = view.link(at.Key, view.Search, string(next), view.WithDeleted)
	}
	if after != "" {
		view.First = view.link(at.Key, view.Search, "", view.WithDeleted)
	}
	return render(v, status, "folder", page{Title: shown(at.Bucket + "/" + at.Key), Tab: "buckets"}, view)
}

func (f *folderView) addEntrances(prefixes []string) {
	for _, prefix := range prefixes {
		if strings.HasPrefix(prefix, f.Key) && prefix != f.Key+f.Search {
			f.addFolder(prefix)
		}
	}
}

func (f *folderView) add(listed listing) {
	for _, prefix := range listed.Folders {
		f.addFolder(string(prefix))
	}
	for _, e := range listed.Rest {
		if key := string(e.Key); key != "" && (e.IsLatest || !f.WithDeleted) {
			// Some tools store an empty object for a folder.
			name := cmp.Or(strings.TrimPrefix(key, f.Key), "(this folder's own object)")
			f.Rows = append(f.Rows, folderRow{name, place{Bucket: f.Bucket, Key: key}.Link("/object"), &e, key})
		}
	}
}

// deleteSelected takes escaped keys, since a browser changes the line ends in a form's values.
func (v *visit) deleteSelected() error {
	at, err := v.bucket()
	keys := v.request.PostForm["key"]
	if err != nil || len(keys) == 0 || len(keys) > entriesPerPage {
		return cmp.Or(err, badRequest(fmt.Sprintf("Select 1 to %d objects to delete.", entriesPerPage)))
	}
	for done, escapedKey := range keys {
		if at.Key, err = url.QueryUnescape(escapedKey); err != nil || at.Key == "" {
			return badRequest("The form names no object.")
		}
		if _, err := v.call(s3Request{method: http.MethodDelete, at: at}); err != nil {
			f := *failureOf(err)
			f.message = fmt.Sprintf("%d of %d were deleted, but not %s. %s", done, len(keys), shown(at.Key), f.message)
			return &f
		}
	}
	return v.redirect(at.Folder() + "&done=deleted")
}
