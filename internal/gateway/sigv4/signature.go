// Package sigv4 checks AWS Signature Version 4 as S3 uses it: in a header, in a presigned URL,
// over a form's policy, and over the chunks and trailers of a body. Its errors are of type *s3error.Error.
package sigv4

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/signtime"
)

const (
	algorithm  = "AWS4-HMAC-SHA256"
	timeFormat = signtime.Format
	dayFormat  = "20060102"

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

// SignedAt is when the request says that it was signed.
func (s *Signature) SignedAt() time.Time { return s.signedAt }

// PayloadHash is the value of x-amz-content-sha256 that was signed.
func (s *Signature) PayloadHash() string { return s.payloadHash }

// Presigned says that the signature is in the URL.
func (s *Signature) Presigned() bool { return s.presigned }

// Claims says that a request has what can only be meant as a signature of this version.
func Claims(r *http.Request, query url.Values) bool {
	return query.Has("X-Amz-Algorithm") || r.Header.Get("Authorization") != ""
}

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
	}
	return nil, s3error.AccessDenied.New("The request is not signed.")
}

func parseHeader(r *http.Request, authorization string) (*Signature, error) {
	fields, ok := strings.CutPrefix(authorization, algorithm+" ")
	if !ok {
		return nil, s3error.InvalidRequest.New("The authorization mechanism you have provided is not supported. Please use " + algorithm + ".")
	}
	s := &Signature{payloadHash: r.Header.Get("X-Amz-Content-Sha256")}
	var credential string
	for field := range strings.SplitSeq(fields, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			credential = value
		case "SignedHeaders":
			s.headers = strings.ToLower(value)
		case "Signature":
			s.value = value
		}
	}
	var err error
	if s.signedAt, err = signtime.Of(r.Header); err != nil {
		return nil, err
	}
	if err := s.complete(credential, s3error.AuthorizationHeaderMalformed); err != nil {
		return nil, err
	}
	if s.payloadHash == "" {
		return nil, s3error.InvalidRequest.New("Missing required header for this request: x-amz-content-sha256.")
	}
	return s, nil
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
		headers:     strings.ToLower(query.Get("X-Amz-SignedHeaders")),
		value:       query.Get("X-Amz-Signature"),
		payloadHash: unsignedPayload,
	}
	if hash := query.Get("X-Amz-Content-Sha256"); hash != "" {
		s.payloadHash = hash
	} else if s.signs("x-amz-content-sha256") {
		s.payloadHash = r.Header.Get("X-Amz-Content-Sha256")
	}
	if err := s.complete(query.Get("X-Amz-Credential"), malformed); err != nil {
		return nil, err
	}
	return s, nil
}

// ParseForm reads the signature of a form, whose fields are given by their names in lower case.
func ParseForm(fields map[string]string) (*Signature, error) {
	signedAt, err := time.Parse(timeFormat, fields["x-amz-date"])
	if err != nil || fields["x-amz-algorithm"] != algorithm {
		return nil, s3error.InvalidArgument.New("The form needs x-amz-algorithm " + algorithm + ", and x-amz-date like " + timeFormat + ".")
	}
	s := &Signature{signedAt: signedAt, value: fields["x-amz-signature"]}
	// AWS's SDK for .NET ends the credential with a slash.
	return s, s.setCredential(strings.TrimSuffix(fields["x-amz-credential"], "/"), s3error.InvalidArgument)
}

// complete is setCredential for a signature that covers headers.
func (s *Signature) complete(credential string, malformed s3error.Code) error {
	switch err := s.setCredential(credential, malformed); {
	case err != nil:
		return err
	case !s.signs("host"):
		return malformed.New("The signed headers must include host.")
	case repeats(s.headers):
		// Naming one long header many times would cost their product in memory.
		return malformed.New("The signed headers name a header twice.")
	}
	return nil
}

// setCredential takes KEY/DAY/REGION/s3/aws4_request, and checks that there is a signature.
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
	}
	s.AccessKeyID, s.Region = strings.Join(id, "/"), scope[1]
	s.scope = credential[len(s.AccessKeyID)+1:]
	return nil
}

func repeats(headers string) bool {
	names := strings.Split(headers, ";")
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
