package gateway

import (
	"cmp"
	"mime"
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/object"
)

const defaultContentType = "binary/octet-stream"

// headerOverrides gives, for each query parameter, the content header that it replaces in a
// reply. These are also the content headers that an object keeps.
var headerOverrides = map[string]string{
	"response-cache-control":       "Cache-Control",
	"response-content-disposition": "Content-Disposition",
	"response-content-encoding":    "Content-Encoding",
	"response-content-language":    "Content-Language",
	"response-content-type":        "Content-Type",
	"response-expires":             "Expires",
}

const standardClass = "STANDARD"

// storageClasses are the others whose objects can be read at once.
var storageClasses = []string{"REDUCED_REDUNDANCY", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER_IR", "EXPRESS_ONEZONE"}

func classOf(metadata object.Metadata) string { return cmp.Or(metadata.StorageClass, standardClass) }

// parseStorageClass returns nothing for the standard one.
func parseStorageClass(header http.Header) (string, error) {
	class := header.Get("X-Amz-Storage-Class")
	switch {
	case class == "" || strings.EqualFold(class, standardClass):
		return "", nil
	case slices.Contains(storageClasses, class):
		return class, nil
	}
	return "", s3error.InvalidStorageClass.Errorf("A ring has no storage class %q, only %s and %s.", class, standardClass, strings.Join(storageClasses, ", ")).
		With("StorageClassRequested", class)
}

// metadata is what the headers say of a new object.
func (r *request) metadata() (object.Metadata, error) {
	headers, headersErr := keptHeaders(r.Header)
	class, classErr := parseStorageClass(r.Header)
	metadata := object.Metadata{Headers: headers, Tags: r.tags, ACL: r.acl, StorageClass: class, Lock: r.lock}
	encryptionErr := r.readEncryption(&metadata)
	return metadata, cmp.Or(headersErr, classErr, encryptionErr)
}

// keptHeaders returns the content headers and the user's metadata, named as a reply spells them.
func keptHeaders(header http.Header) (map[string]string, error) {
	kept := map[string]string{}
	var total, user int
	for _, name := range headerOverrides {
		value := strings.Join(header[name], ",")
		if name == "Content-Encoding" {
			value = withoutChunking(value)
		}
		if value != "" {
			kept[name] = storable(value)
			total += len(name) + len(value)
		}
	}
	for name, values := range header {
		if key, ok := strings.CutPrefix(name, "X-Amz-Meta-"); ok {
			value := strings.Join(values, ",")
			kept[strings.ToLower(name)] = storable(value)
			user += len(key) + len(value)
			total += len(name) + len(value)
		}
	}
	switch {
	case user > maxUserMetadataBytes:
		return nil, s3error.MetadataTooLarge.Errorf("The user metadata has %d bytes; the limit is %d.", user, maxUserMetadataBytes).
			WithNumber("Size", int64(user)).WithNumber("MaxSizeAllowed", maxUserMetadataBytes)
	case total > maxMetadataBytes:
		return nil, s3error.MetadataTooLarge.Errorf("The metadata and content headers have %d bytes; the limit is %d.", total, maxMetadataBytes)
	}
	return kept, nil
}

// storable encodes, as RFC 2047 says, a value that the index or a header could not hold as it is.
func storable(value string) string {
	if !utf8.ValidString(value) {
		return mime.BEncoding.Encode("ISO-8859-1", value)
	}
	if strings.ContainsFunc(value, breaksHeader) {
		return mime.BEncoding.Encode("UTF-8", value)
	}
	return value
}

func breaksHeader(c rune) bool { return c <= unicode.MaxASCII && unicode.IsControl(c) && c != '\t' }

// withoutChunking drops aws-chunked, which describes the request and not the object.
func withoutChunking(encodings string) string {
	var kept []string
	for encoding := range strings.SplitSeq(encodings, ",") {
		if !strings.EqualFold(strings.TrimSpace(encoding), "aws-chunked") {
			kept = append(kept, encoding)
		}
	}
	return strings.TrimSpace(strings.Join(kept, ","))
}
