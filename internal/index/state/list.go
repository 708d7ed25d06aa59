package state

import (
	"bytes"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/object"
)

// listed is the part of an object.Object that a page shows. Its parts can number thousands.
type listed struct {
	Size        int64              `cbor:"2,keyasint"`
	Modified    object.Timestamp   `cbor:"3,keyasint"`
	Fingerprint object.Fingerprint `cbor:"4,keyasint"`
	Metadata    struct {
		StorageClass string `cbor:"4,keyasint"`
	} `cbor:"5,keyasint"`
}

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
			v.addEntry(&page, name.Name.Key, it)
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

func (v *View) addEntry(page *object.Page, key string, it *pebble.Iterator) {
	if it.Key()[0] == tableUpload {
		upload := decode[object.Upload](v, it.Key(), it.Value())
		upload.Metadata = object.Metadata{StorageClass: upload.Metadata.StorageClass}
		page.Uploads = append(page.Uploads, *upload)
		return
	}
	entry := decode[listed](v, it.Key(), it.Value())
	page.Objects = append(page.Objects, object.Object{
		Key: key, Size: entry.Size, Modified: entry.Modified, Fingerprint: entry.Fingerprint,
		Metadata: object.Metadata{StorageClass: entry.Metadata.StorageClass},
	})
}
