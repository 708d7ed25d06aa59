package state

import (
	"bytes"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
)

// listStart is the first key that may be on the page.
func listStart(table byte, list *object.List) []byte {
	if list.After == "" {
		return nil
	}
	after := append(namePrefix(table, list.Bucket, list.After), terminator...)
	if list.AfterUpload != "" {
		return justAfter(append(after, list.AfterUpload...))
	}
	return prefixEnd(after)
}

// commonPrefix returns the prefix into which a key is rolled up, if there is one.
func commonPrefix(key string, list *object.List) (string, bool) {
	at := strings.Index(key[len(list.Prefix):], list.Delimiter)
	if list.Delimiter == "" || at < 0 {
		return "", false
	}
	return key[:len(list.Prefix)+at+len(list.Delimiter)], true
}

func (v *View) list(table byte, list *object.List) (page object.Page, err error) {
	if v.bucket(list.Bucket) == nil {
		return page, object.ErrNoSuchBucket
	}
	start := namePrefix(table, list.Bucket, list.Prefix)
	end := prefixEnd(start)
	if after := listStart(table, list); bytes.Compare(after, start) > 0 {
		start = after
	}
	if list.Limit > 0 && bytes.Compare(start, end) < 0 {
		v.Iterate(start, end, func(it *pebble.Iterator) { page = v.fillPage(it, table, list) })
	}
	if !page.Truncated {
		page.Next, page.NextUpload = "", ""
	}
	return page, nil
}

func (v *View) fillPage(it *pebble.Iterator, table byte, list *object.List) (page object.Page) {
	for it.First(); it.Valid(); {
		name := parseName(it.Key())
		prefix, rolledUp := commonPrefix(name.Name.Key, list)
		seen := rolledUp && prefix <= list.After
		if !seen && len(page.Objects)+len(page.Uploads)+len(page.Prefixes) == list.Limit {
			page.Truncated = true
			break
		}
		if !rolledUp {
			v.addEntry(&page, it)
			page.Next, page.NextUpload = name.Name.Key, name.ID
			it.Next()
			continue
		}
		if !seen {
			page.Prefixes = append(page.Prefixes, prefix)
			page.Next, page.NextUpload = prefix, ""
		}
		it.SeekGE(prefixEnd(namePrefix(table, list.Bucket, prefix)))
	}
	return page
}

func (v *View) addEntry(page *object.Page, it *pebble.Iterator) {
	if it.Key()[0] == tableUpload {
		upload := decode[object.Upload](v, it.Key(), it.Value())
		upload.Metadata = object.Metadata{StorageClass: upload.Metadata.StorageClass}
		page.Uploads = append(page.Uploads, *upload)
		return
	}
	page.Objects = append(page.Objects, listed(v.summarize(it)))
}

// listed is what a page shows of a summary.
func listed(o *object.Object) object.Object {
	o.Metadata, o.Gaps = object.Metadata{StorageClass: o.Metadata.StorageClass}, nil
	return *o
}

func (v *View) listVersions(list *object.List) (page object.Page, err error) {
	if v.bucket(list.Bucket) == nil {
		return page, object.ErrNoSuchBucket
	}
	v.walk(list.Bucket, list.Prefix, func(w *walk) {
		w.seekAfter(list)
		for o := w.here(); o != nil && list.Limit > 0; o = w.here() {
			prefix, rolledUp := commonPrefix(o.Key, list)
			switch {
			case rolledUp && prefix <= list.After:
				w.skipPrefix(prefix)
			case len(page.Objects)+len(page.Prefixes) == list.Limit:
				page.Truncated = true
				return
			case rolledUp:
				page.Prefixes, page.Next, page.NextVersion = append(page.Prefixes, prefix), prefix, ""
				w.skipPrefix(prefix)
			default:
				page.Objects, page.Next, page.NextVersion = append(page.Objects, listed(o)), o.Key, o.PlaceID()
				w.next()
			}
		}
	})
	if !page.Truncated {
		page.Next, page.NextVersion = "", ""
	}
	return page, nil
}

// seekAfter goes to the first version that may be on a page.
func (w *walk) seekAfter(list *object.List) {
	name := object.Name{Bucket: list.Bucket, Key: list.After, Version: list.AfterVersion}
	sequence, _ := object.SequenceOf(name.Version)
	if name.Version == object.NullVersion {
		if null := w.version(name); null != nil {
			sequence = null.Version.Sequence
		}
	}
	if sequence == 0 {
		w.skipKey(name.Key)
	} else {
		w.seekFrom(name, sequence-1)
	}
}
