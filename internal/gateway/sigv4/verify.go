package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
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
	if err := s.checkCoverage(r.Header); err != nil {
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
		return s3error.SignatureDoesNotMatch.Errorf("The signature does not match. Check the secret key, "+
			"and that no proxy changed the URL or any of the signed headers: %s.", s.headers)
	}
	if !cached {
		v.remember(origin, key)
	}
	s.key = key
	return nil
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
	age := now.Sub(s.signedAt)
	switch {
	case s.presigned && age < -maxSkew:
		return s3error.AccessDenied.New("Request is not valid yet.")
	case s.presigned && (age > s.lifetime || s.lifetime < 0):
		return s3error.AccessDenied.New("Request has expired.")
	case !s.presigned && age.Abs() > maxSkew:
		return s3error.RequestTimeTooSkewed.Errorf("The request's time, %s, is more than %.0f minutes from the server's, %s.",
			s.signedAt.Format(time.RFC3339), maxSkew.Minutes(), now.UTC().Format(time.RFC3339))
	}
	return nil
}

// checkCoverage refuses unsigned x-amz headers: with one, the holder of a presigned PUT could
// turn it into a copy of any object.
func (s *Signature) checkCoverage(header http.Header) error {
	for name := range header {
		// The payload hash is signed in its own right, and CloudFront adds its ID on the way.
		exempt := name == "X-Amz-Content-Sha256" || name == "X-Amz-Cf-Id"
		if strings.HasPrefix(name, "X-Amz-") && !exempt && !s.signs(name) {
			return s3error.AccessDenied.Errorf("The header %s is not among the signed headers: %s.", strings.ToLower(name), s.headers)
		}
	}
	return nil
}

// matches accepts a signature over the path in its canonical form or as it was sent. Clients do
// both, and both name the same key.
func (s *Signature) matches(r *http.Request, query url.Values, key []byte) bool {
	signs := func(path string) bool {
		digest := sha256.Sum256(s.canonicalRequest(r, path, query))
		return s.valid(key, s.value, algorithm, hex.EncodeToString(digest[:]))
	}
	canonical := EscapePath(r.URL.Path)
	return signs(canonical) || r.URL.EscapedPath() != canonical && signs(r.URL.EscapedPath())
}

// valid says whether claimed is the signature of a request, chunk or trailer with this summary.
func (s *Signature) valid(key []byte, claimed, kind, summary string) bool {
	want := hmacSHA256(key, kind+"\n"+s.signedAt.Format(timeFormat)+"\n"+s.scope+"\n"+summary)
	return hmac.Equal([]byte(claimed), hex.AppendEncode(nil, want))
}
