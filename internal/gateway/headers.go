package gateway

import (
	"net/http"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/gateway/checksum"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/policy"
)

// missingHeaders start the names of those that ask for a feature that a ring lacks. Any other header
// that the gateway does not act on is harmless to ignore.
var missingHeaders = []struct{ prefix, feature string }{
	{"X-Amz-Server-Side-Encryption-", "encryption with KMS"},
	{"X-Amz-Copy-Source-Server-Side-Encryption", "this kind of encryption"},
	{"X-Amz-Object-Lock-", "this kind of object lock"},
	{"X-Amz-Website-Redirect-Location", "websites"},
	{"X-Amz-Write-Offset-Bytes", "appending"},
	{"X-Amz-Rename-Source", "renaming"},
	{"X-Amz-Mfa", "MFA"},
	{"X-Amz-If-Match-", "this condition"},
	{"X-Amz-Checksum-", "this checksum"},
}

// harmlessValues are the values of such headers that describe what the ring does anyway.
var harmlessValues = map[string]string{
	"X-Amz-Server-Side-Encryption-Bucket-Key-Enabled": "false",
}

// knownHeaders are the exceptions to missingHeaders.
var knownHeaders = slices.Concat(ownKey.names(), sourceKey.names(), []string{
	"X-Amz-Checksum-Algorithm", "X-Amz-Checksum-Mode", "X-Amz-Checksum-Type", lockModeHeader, lockUntilHeader, legalHoldHeader,
})

// checkHeaders refuses a request that asks for something that the ring would not do.
func (r *request) checkHeaders() error {
	for name, values := range r.Header {
		for _, value := range values {
			if value == "" || name == tokenHeader && r.account != "" || !strings.HasPrefix(name, "X-Amz-") || strings.EqualFold(value, harmlessValues[name]) {
				continue
			}
			if err := checkHeader(name, value); err != nil {
				return err
			}
		}
	}
	for _, name := range []string{"Content-Range", "If-Unmodified-Since"} {
		if r.writes() && r.Header.Get(name) != "" {
			return s3error.NotImplemented.Errorf("RingStore does not implement %s on a write.", name).With("Header", name)
		}
	}
	return nil
}

// checkHeader does not repeat the value, which may be a secret.
func checkHeader(name, value string) error {
	switch {
	case name == tokenHeader:
		return s3error.InvalidToken.New("Only a temporary key has a session token. Unset AWS_SESSION_TOKEN.")
	case strings.HasSuffix(name, "-Expected-Bucket-Owner") && value != policy.Account:
		return s3error.AccessDenied.Errorf("Every bucket's owner is %s, and %s names another.", policy.Account, strings.ToLower(name))
	case checksum.Named(name) != nil || slices.Contains(knownHeaders, name):
		return nil
	}
	for _, missing := range missingHeaders {
		if strings.HasPrefix(name, missing.prefix) {
			name = strings.ToLower(name)
			return s3error.NotImplemented.Errorf("RingStore does not implement %s (%s).", missing.feature, name).With("Header", name)
		}
	}
	return nil
}

// parseFlag reads a header that is true or false, and false if it is absent.
func parseFlag(header http.Header, name string) (bool, error) {
	value := strings.ToLower(header.Get(name))
	if value != "" && value != "true" && value != "false" {
		return false, s3error.InvalidArgument.Errorf("%s must be true or false.", strings.ToLower(name))
	}
	return value == "true", nil
}
