package gateway

import (
	"net/http"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
)

const storageClass = "STANDARD"

// knownHeaders are the x-amz headers that the gateway acts on, or that ask nothing of it.
var knownHeaders = map[string]bool{
	"X-Amz-Checksum-Algorithm": true, "X-Amz-Checksum-Mode": true, "X-Amz-Checksum-Type": true,
	"X-Amz-Content-Sha256": true, "X-Amz-Date": true, "X-Amz-Decoded-Content-Length": true,
	"X-Amz-Sdk-Checksum-Algorithm": true, "X-Amz-Trailer": true,

	"X-Amz-Copy-Source": true, "X-Amz-Copy-Source-Range": true,
	"X-Amz-Copy-Source-If-Match": true, "X-Amz-Copy-Source-If-None-Match": true,
	"X-Amz-Copy-Source-If-Modified-Since": true, "X-Amz-Copy-Source-If-Unmodified-Since": true,
	"X-Amz-Metadata-Directive": true, "X-Amz-Tagging": true, "X-Amz-Tagging-Directive": true,

	"X-Amz-Max-Parts": true, "X-Amz-Mp-Object-Size": true, "X-Amz-Object-Attributes": true, "X-Amz-Part-Number-Marker": true,

	"X-Amz-Api-Version": true, "X-Amz-Bypass-Governance-Retention": true, "X-Amz-Cf-Id": true,
	"X-Amz-Object-Ownership": true, "X-Amz-Optional-Object-Attributes": true, "X-Amz-Request-Payer": true,
	"X-Amz-Te": true, "X-Amz-User-Agent": true,
}

// harmlessValues are the values of other headers that describe what the ring does anyway.
var harmlessValues = map[string][]string{
	"X-Amz-Acl":                        {"private", "bucket-owner-full-control", "bucket-owner-read"},
	"X-Amz-Bucket-Object-Lock-Enabled": {"false"},
	"X-Amz-Object-Lock-Legal-Hold":     {"off"},
	"X-Amz-Storage-Class":              {"standard"},

	"X-Amz-Server-Side-Encryption-Bucket-Key-Enabled": {"false"},
}

// checkHeaders refuses a request that asks for something that the ring would not do.
func checkHeaders(r *request) error {
	for name, values := range r.Header {
		if !strings.HasPrefix(name, "X-Amz-") || knownHeaders[name] ||
			strings.HasPrefix(name, "X-Amz-Meta-") || checksum.Named(name) != nil {
			continue
		}
		for _, value := range values {
			if value != "" && !slices.Contains(harmlessValues[name], strings.ToLower(value)) {
				return refuseHeader(strings.ToLower(name), value)
			}
		}
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return nil
	}
	for _, name := range []string{"Content-Range", "If-Unmodified-Since"} {
		if r.Header.Get(name) != "" {
			return s3error.NotImplemented.Errorf("RingStore does not implement %s on a write.", name)
		}
	}
	return nil
}

// refuseHeader repeats a value only where it cannot be a secret.
func refuseHeader(name, value string) error {
	switch {
	case name == "x-amz-security-token":
		return s3error.InvalidToken.New("RingStore's keys have no session token. Unset AWS_SESSION_TOKEN.")
	case name == "x-amz-storage-class":
		return s3error.InvalidStorageClass.Errorf("The only storage class is %s, not %q.", storageClass, value)
	case name == "x-amz-acl" || strings.HasPrefix(name, "x-amz-grant-"):
		return errACL
	case strings.Contains(name, "server-side-encryption"):
		return s3error.NotImplemented.Errorf("RingStore does not implement server-side encryption (%s).", name)
	case strings.Contains(name, "object-lock"):
		return s3error.NotImplemented.Errorf("RingStore does not implement object lock (%s).", name)
	}
	return s3error.NotImplemented.Errorf("RingStore does not implement the header %s.", name)
}
