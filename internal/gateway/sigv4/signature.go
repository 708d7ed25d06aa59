// Package sigv4 checks AWS Signature Version 4 as S3 uses it: in a header, in a presigned URL,
// and over the chunks and trailers of a body. Its errors are of type *s3error.Error.
package sigv4

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
)

const (
	algorithm  = "AWS4-HMAC-SHA256"
	timeFormat = "20060102T150405Z"
	dayFormat  = "20060102"

	maxSkew     = 15 * time.Minute
	maxLifetime = 7 * 24 * time.Hour
)

// Signature is what a request claims about its sender. Nothing is proven until a Verifier accepts it.
type Signature struct {
	AccessKeyID string
	Region      string

	presigned   bool
	lifetime    time.Duration
	signedAt    time.Time
	scope       string
	headers     string
	payloadHash string
	value       string
	// key is set once the signature is verified.
	key []byte
}

var errVersion2 = s3error.InvalidRequest.New(
	"The authorization mechanism you have provided is not supported. Please use AWS4-HMAC-SHA256.")

// Parse reads the signature of a request, whose parsed query is given.
func Parse(r *http.Request, query url.Values) (*Signature, error) {
	authorization := r.Header.Get("Authorization")
	presigned := query.Has("X-Amz-Algorithm")
	switch {
	case presigned && authorization != "":
		return nil, s3error.InvalidArgument.New("The request has both an Authorization header and a presigned URL; use one.")
	case presigned:
		return parsePresigned(r, query)
	case authorization != "":
		return parseHeader(r, authorization)
	case query.Has("AWSAccessKeyId"):
		return nil, errVersion2
	}
	return nil, s3error.AccessDenied.New("The request is not signed, and there is no anonymous access.")
}

func parseHeader(r *http.Request, authorization string) (*Signature, error) {
	fields, ok := strings.CutPrefix(authorization, algorithm+" ")
	if !ok {
		return nil, errVersion2
	}
	s := &Signature{payloadHash: r.Header.Get("X-Amz-Content-Sha256")}
	var credential string
	for field := range strings.SplitSeq(fields, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			credential = value
		case "SignedHeaders":
			s.headers = value
		case "Signature":
			s.value = value
		}
	}
	if s.signedAt, ok = requestTime(r.Header); !ok {
		return nil, s3error.AccessDenied.New("The request needs a valid Date or X-Amz-Date header.")
	}
	if err := s.setCredential(credential, s3error.AuthorizationHeaderMalformed); err != nil {
		return nil, err
	}
	if s.payloadHash == "" {
		return nil, s3error.InvalidRequest.New("Missing required header for this request: x-amz-content-sha256.")
	}
	return s, nil
}

func requestTime(header http.Header) (time.Time, bool) {
	text := header.Get("X-Amz-Date")
	if text == "" {
		text = header.Get("Date")
	}
	for _, format := range []string{timeFormat, http.TimeFormat, time.RFC1123Z} {
		if t, err := time.Parse(format, text); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}

func parsePresigned(r *http.Request, query url.Values) (*Signature, error) {
	malformed := s3error.AuthorizationQueryParametersError
	if query.Get("X-Amz-Algorithm") != algorithm {
		return nil, malformed.New("X-Amz-Algorithm must be " + algorithm + ".")
	}
	signedAt, err := time.Parse(timeFormat, query.Get("X-Amz-Date"))
	if err != nil {
		return nil, malformed.New("X-Amz-Date must have the form " + timeFormat + ".")
	}
	seconds, err := strconv.ParseInt(query.Get("X-Amz-Expires"), 10, 32)
	lifetime := time.Duration(seconds) * time.Second
	if err != nil || lifetime > maxLifetime {
		return nil, malformed.Errorf("X-Amz-Expires must be a number of seconds up to %.0f, which is a week.", maxLifetime.Seconds())
	}
	s := &Signature{
		presigned:   true,
		lifetime:    lifetime,
		signedAt:    signedAt,
		headers:     query.Get("X-Amz-SignedHeaders"),
		value:       query.Get("X-Amz-Signature"),
		payloadHash: unsignedPayload,
	}
	if hash := query.Get("X-Amz-Content-Sha256"); hash != "" {
		s.payloadHash = hash
	} else if s.signs("x-amz-content-sha256") {
		s.payloadHash = r.Header.Get("X-Amz-Content-Sha256")
	}
	if err := s.setCredential(query.Get("X-Amz-Credential"), malformed); err != nil {
		return nil, err
	}
	return s, nil
}

// setCredential takes KEY/DAY/REGION/s3/aws4_request, and checks that the signature is complete.
func (s *Signature) setCredential(credential string, malformed s3error.Code) error {
	fields := strings.Split(credential, "/")
	if len(fields) < 5 || fields[len(fields)-1] != "aws4_request" {
		return malformed.New("The credential must have the form KEY/DATE/REGION/s3/aws4_request.")
	}
	id, scope := fields[:len(fields)-4], fields[len(fields)-4:]
	switch {
	case scope[2] != "s3":
		return malformed.Errorf("The request is signed for the service %q, but this endpoint serves only s3.", scope[2])
	case scope[0] != s.signedAt.Format(dayFormat):
		return malformed.New("The date of the credential is not the date of the request.")
	case s.value == "":
		return malformed.New("The signature is missing.")
	case !s.signs("host"):
		return malformed.New("The signed headers must include host.")
	case repeats(s.headers):
		// Naming one long header many times would cost their product in memory.
		return malformed.New("The signed headers name a header twice.")
	}
	s.AccessKeyID, s.Region = strings.Join(id, "/"), scope[1]
	s.scope = credential[len(s.AccessKeyID)+1:]
	return nil
}

func repeats(headers string) bool {
	names := strings.Split(strings.ToLower(headers), ";")
	slices.Sort(names)
	return len(slices.Compact(names)) < len(names)
}

func (s *Signature) signs(header string) bool {
	for name := range strings.SplitSeq(s.headers, ";") {
		if strings.EqualFold(name, header) {
			return true
		}
	}
	return false
}

// IsParameter says whether a query parameter is part of a presigned URL's signature.
func IsParameter(name string) bool {
	return slices.Contains([]string{
		"X-Amz-Algorithm", "X-Amz-Content-Sha256", "X-Amz-Credential", "X-Amz-Date",
		"X-Amz-Expires", "X-Amz-Signature", "X-Amz-SignedHeaders",
	}, name)
}
