package gateway

import (
	"net/http"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

// verdict is what a read's conditions make of an object.
type verdict int

const (
	proceed verdict = iota
	notModified
	preconditionFailed
)

// judge applies the conditional headers that start with prefix, in the order of RFC 9110. It names
// the one that stops the request.
func judge(header http.Header, prefix string, o *object.Object) (verdict, string) {
	modified := o.Modified.Time().Truncate(time.Second)
	if etags := header[prefix+"If-Match"]; len(etags) > 0 {
		if !listsETag(etags, o.Fingerprint.ETag, false) {
			return preconditionFailed, prefix + "If-Match"
		}
	} else if since, ok := headerTime(header, prefix+"If-Unmodified-Since"); ok && modified.After(since) {
		return preconditionFailed, prefix + "If-Unmodified-Since"
	}
	if etags := header[prefix+"If-None-Match"]; len(etags) > 0 {
		if listsETag(etags, o.Fingerprint.ETag, true) {
			return notModified, prefix + "If-None-Match"
		}
	} else if since, ok := headerTime(header, prefix+"If-Modified-Since"); ok && !modified.After(since) {
		return notModified, prefix + "If-Modified-Since"
	}
	return proceed, ""
}

func headerTime(header http.Header, name string) (time.Time, bool) {
	text := header.Get(name)
	if text == "" {
		return time.Time{}, false
	}
	t, err := http.ParseTime(text)
	return t, err == nil
}

func listsETag(lists []string, etag string, allowWeak bool) bool {
	for candidate := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		if allowWeak {
			candidate = strings.TrimPrefix(strings.TrimSpace(candidate), "W/")
		}
		if candidate = unquote(candidate); candidate == "*" || candidate == etag {
			return true
		}
	}
	return false
}

func unquote(etag string) string { return strings.Trim(etag, "\" \t\r\n") }

// rangeIsStale says whether If-Range names another version, so that all of o must be sent.
func rangeIsStale(header http.Header, o *object.Object) bool {
	if since, ok := headerTime(header, "If-Range"); ok {
		return !since.Equal(o.Modified.Time().Truncate(time.Second))
	}
	validator := header.Get("If-Range")
	return validator != "" && unquote(validator) != o.Fingerprint.ETag
}

// writeCondition returns the condition that the index checks as it commits.
func writeCondition(header http.Header) (condition object.Condition, err error) {
	if condition.IfMatch, err = soleETag(header, "If-Match"); err != nil {
		return condition, err
	}
	condition.IfNoneMatch, err = soleETag(header, "If-None-Match")
	return condition, err
}

func soleETag(header http.Header, name string) (string, error) {
	values, ok := header[name]
	if !ok {
		return "", nil
	}
	etag := unquote(strings.Join(values, ","))
	if etag == "" || strings.Contains(etag, ",") {
		return "", s3error.InvalidArgument.Errorf("On a write, %s must be one ETag or *.", name)
	}
	return storable(etag), nil
}
