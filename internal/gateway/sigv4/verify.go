package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/signtime"
)

const maxCachedKeys = 1024

// Verifier checks signatures, and remembers the signing keys of those that were valid.
// The zero value is ready, and safe for concurrent use.
type Verifier struct {
	mu   sync.RWMutex
	keys map[keyOrigin][]byte
}

type keyOrigin struct{ secret, scope string }

// Verify checks that the holder of secret signed the request's line and headers, and that the
// signature is current. The body is checked as it is read: see Signature.Body.
func (v *Verifier) Verify(s *Signature, r *http.Request, query url.Values, secret string, now time.Time) error {
	if err := s.checkTime(now); err != nil {
		return err
	}
	if err := s.checkCoverage(r.Header, query); err != nil {
		return err
	}
	origin := keyOrigin{secret, s.scope}
	v.mu.RLock()
	key, cached := v.keys[origin]
	v.mu.RUnlock()
	if !cached {
		key = origin.derive()
	}
	if !s.matches(r, query, key) {
		// A browser adds cookies that its page may not read, such as the console's from another port.
		shown := *r
		shown.Header = r.Header.Clone()
		shown.Header.Del("Cookie")
		canonical := s.canonicalRequest(&shown, EscapePath(r.URL.Path), query)
		return s.mismatch("that no proxy changed the URL or any of the signed headers: "+s.headers, s.stringToSign(algorithm, hexDigest(canonical))).
			With("CanonicalRequest", string(canonical))
	}
	if !cached {
		v.remember(origin, key)
	}
	s.key = key
	return nil
}

// VerifyForm checks that the holder of secret signed a form's policy, which says how long that counts.
func (s *Signature) VerifyForm(policy, secret string) error {
	if !hmac.Equal([]byte(s.value), hex.AppendEncode(nil, hmacSHA256(keyOrigin{secret, s.scope}.derive(), policy))) {
		return s.mismatch("that the form has the policy that was signed", policy)
	}
	return nil
}

func (s *Signature) mismatch(advice, stringToSign string) *s3error.Error {
	return s3error.SignatureDoesNotMatch.Errorf("The signature does not match. Check the secret key, and %s.", advice).
		With("AWSAccessKeyId", s.AccessKeyID).With("StringToSign", stringToSign).With("SignatureProvided", s.value)
}

func (v *Verifier) remember(origin keyOrigin, key []byte) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.keys == nil || len(v.keys) >= maxCachedKeys {
		v.keys = map[keyOrigin][]byte{}
	}
	origin.scope = strings.Clone(origin.scope) // Or it would keep the whole header alive.
	v.keys[origin] = key
}

func (o keyOrigin) derive() []byte {
	key := []byte("AWS4" + o.secret)
	for field := range strings.SplitSeq(o.scope, "/") {
		key = hmacSHA256(key, field)
	}
	return key
}

func hmacSHA256(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func (s *Signature) checkTime(now time.Time) error {
	switch age := now.Sub(s.signedAt); {
	case !s.presigned:
		return signtime.CheckSkew(s.signedAt, now)
	case age < -signtime.MaxSkew:
		return s3error.AccessDenied.New("Request is not valid yet.")
	case age > s.lifetime || s.lifetime < 0:
		return signtime.Expired(s.signedAt.Add(s.lifetime), now)
	}
	return nil
}

// checkCoverage refuses unsigned x-amz headers: with one, the holder of a presigned PUT could
// turn it into a copy of any object.
func (s *Signature) checkCoverage(header http.Header, query url.Values) error {
	for name, values := range header {
		// The payload hash is signed in its own right, and CloudFront adds its ID on the way.
		exempt := name == "X-Amz-Content-Sha256" || name == "X-Amz-Cf-Id"
		if strings.HasPrefix(name, "X-Amz-") && !exempt && !s.signs(name) && !repeatsParameter(name, values, query) {
			return s3error.AccessDenied.Errorf("The header %s is not among the signed headers: %s.", strings.ToLower(name), s.headers).
				With("HeadersNotSigned", strings.ToLower(name))
		}
	}
	return nil
}

// repeatsParameter says that a header only says again what the signed query does.
func repeatsParameter(header string, values []string, query url.Values) bool {
	for name, signed := range query {
		if strings.EqualFold(name, header) && slices.Equal(signed, values) {
			return true
		}
	}
	return false
}

func hexDigest(text []byte) string {
	digest := sha256.Sum256(text)
	return hex.EncodeToString(digest[:])
}

// matches accepts a signature over the path in its canonical form or as it was sent. Clients do
// both, and both name the same key.
func (s *Signature) matches(r *http.Request, query url.Values, key []byte) bool {
	signs := func(path string) bool {
		return s.valid(key, s.value, algorithm, hexDigest(s.canonicalRequest(r, path, query)))
	}
	canonical := EscapePath(r.URL.Path)
	if signs(canonical) || r.URL.EscapedPath() != canonical && signs(r.URL.EscapedPath()) {
		return true
	}
	// Some SDKs put the hash of an empty body in a link, and sign it as one with any body.
	if s.presigned && s.payloadHash == hashOfNothing {
		unsigned := *s
		if unsigned.payloadHash = unsignedPayload; unsigned.matches(r, query, key) {
			*s = unsigned
			return true
		}
	}
	return false
}

func (s *Signature) stringToSign(kind, summary string) string {
	return kind + "\n" + s.signedAt.Format(timeFormat) + "\n" + s.scope + "\n" + summary
}

// valid says whether claimed is the signature of a request, chunk or trailer with this summary.
func (s *Signature) valid(key []byte, claimed, kind, summary string) bool {
	want := hmacSHA256(key, s.stringToSign(kind, summary))
	return hmac.Equal([]byte(claimed), hex.AppendEncode(nil, want))
}
