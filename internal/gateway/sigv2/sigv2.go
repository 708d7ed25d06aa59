// Package sigv2 checks AWS Signature Version 2: in a header, in a link, and over a form's policy.
// Its errors are of type *s3error.Error.
package sigv2

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/signtime"
)

const scheme = "AWS "

// Signature is what a request claims about its sender. Nothing is proven until it is verified.
type Signature struct {
	AccessKeyID string
	// SignedAt is known only for a signature in a header.
	SignedAt time.Time

	value string
	// date is the line of the signed text that bounds its use.
	date    string
	expires time.Time
}

// Claims says that a request has a signature of this version.
func Claims(r *http.Request, query url.Values) bool {
	authorization := r.Header.Get("Authorization")
	return !query.Has("X-Amz-Algorithm") && (strings.HasPrefix(authorization, scheme) || authorization == "" && query.Has("AWSAccessKeyId"))
}

// Parse reads the signature of a request that Claims one.
func Parse(r *http.Request, query url.Values) (*Signature, error) {
	credential, inHeader := strings.CutPrefix(r.Header.Get("Authorization"), scheme)
	if !inHeader {
		return parseLink(query)
	}
	colon := strings.LastIndexByte(credential, ':')
	if colon < 1 {
		return nil, s3error.InvalidArgument.New("The Authorization header must have the form AWS KEY:SIGNATURE.")
	}
	s := &Signature{AccessKeyID: credential[:colon], value: credential[colon+1:]}
	if r.Header.Get("X-Amz-Date") == "" {
		s.date = r.Header.Get("Date")
	}
	var err error
	s.SignedAt, err = signtime.Of(r.Header)
	return s, err
}

func parseLink(query url.Values) (*Signature, error) {
	s := ParseForm(query.Get("AWSAccessKeyId"), query.Get("Signature"))
	s.date = query.Get("Expires")
	seconds, err := strconv.ParseUint(s.date, 10, 48)
	if err != nil || s.value == "" {
		return nil, s3error.AccessDenied.New("A link of Signature Version 2 needs AWSAccessKeyId, Signature, and Expires in seconds since 1970.")
	}
	s.expires = time.Unix(int64(seconds), 0)
	return s, nil
}

// ParseForm takes the fields AWSAccessKeyId and signature of a form.
func ParseForm(accessKeyID, signature string) *Signature {
	// A plus that was not escaped has become a blank, which base64 lacks.
	return &Signature{AccessKeyID: accessKeyID, value: strings.ReplaceAll(signature, " ", "+")}
}

// InLink says that the signature is in the URL.
func (s *Signature) InLink() bool { return !s.expires.IsZero() }

// Resource is what a request addresses.
type Resource struct {
	// Path starts with the bucket, also if the host names that, and is escaped as it was sent.
	Path string
	// IsBucket says that there is no key.
	IsBucket bool
	// SubResources has the parameters that the signature must cover. It covers no others.
	SubResources url.Values
}

// spellings returns the ways in which clients write a resource. All of them mean the same.
func (r Resource) spellings() (all []string) {
	paths := []string{r.Path}
	if bare := strings.TrimSuffix(r.Path, "/"); r.IsBucket {
		paths = []string{bare, bare + "/"}
	}
	var short, long []string
	for _, name := range slices.Sorted(maps.Keys(r.SubResources)) {
		pair := name + "=" + r.SubResources.Get(name)
		if long = append(long, pair); r.SubResources.Get(name) == "" {
			pair = name
		}
		short = append(short, pair)
	}
	for _, path := range paths {
		if len(short) == 0 {
			all = append(all, path)
		} else {
			all = append(all, path+"?"+strings.Join(short, "&"), path+"?"+strings.Join(long, "&"))
		}
	}
	return all
}

// Verify checks that the holder of secret signed the request, and that the signature is current.
// It covers the body only through Content-MD5.
func (s *Signature) Verify(r *http.Request, resource Resource, secret string, now time.Time) error {
	if s.InLink() && now.After(s.expires) {
		return signtime.Expired(s.expires, now)
	} else if err := signtime.CheckSkew(s.SignedAt, now); err != nil && !s.InLink() {
		return err
	}
	lines := []string{r.Method, values(r.Header, "Content-Md5"), values(r.Header, "Content-Type"), s.date}
	var amz []string
	for name := range r.Header {
		// CloudFront adds its ID on the way.
		if strings.HasPrefix(name, "X-Amz-") && name != "X-Amz-Cf-Id" {
			amz = append(amz, strings.ToLower(name))
		}
	}
	slices.Sort(amz)
	for _, name := range amz {
		lines = append(lines, name+":"+values(r.Header, name))
	}
	if slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, "\n") }) {
		// One header could then pass for two that were signed.
		return s3error.InvalidArgument.New("With Signature Version 2, no header can have a line break.")
	}
	var first error
	for _, spelling := range resource.spellings() {
		err := s.VerifyText(strings.Join(lines, "\n")+"\n"+spelling, secret)
		if err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	return first
}

func values(header http.Header, name string) string {
	var trimmed []string
	for _, value := range header.Values(name) {
		trimmed = append(trimmed, strings.Trim(value, " \t"))
	}
	return strings.Join(trimmed, ",")
}

// VerifyText checks that the holder of secret signed a text, such as a form's policy.
func (s *Signature) VerifyText(text, secret string) error {
	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write([]byte(text))
	if hmac.Equal([]byte(s.value), base64.StdEncoding.AppendEncode(nil, mac.Sum(nil))) {
		return nil
	}
	return s3error.SignatureDoesNotMatch.New("The signature does not match. Check the secret key, and that the request is as it was signed: "+
		"Version 2 also covers Content-Type, Content-MD5, every x-amz header and every sub-resource.").
		With("AWSAccessKeyId", s.AccessKeyID).With("StringToSign", text).With("SignatureProvided", s.value)
}
