package gateway

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
)

// request is one exchange with a client, filled in as it is understood.
type request struct {
	*http.Request
	ctx   context.Context
	id    string
	in    pacedBody
	reply reply

	target    target
	name      object.Name
	query     url.Values
	operation string

	// These are set once the sender is proven. The root key has no bucket.
	signature *sigv4.Signature
	key       object.AccessKey
}

// target is what a request's address names.
type target int

const (
	onService target = iota
	onBucket
	onObject
)

func newRequest(w http.ResponseWriter, raw *http.Request, stall time.Duration) *request {
	control := http.NewResponseController(w)
	r := &request{
		Request:   raw,
		ctx:       raw.Context(),
		id:        fmt.Sprintf("%016X", rand.Uint64()),
		in:        newPacedBody(raw, control, stall),
		reply:     reply{writer: w, control: control, stall: stall},
		operation: "Unknown",
	}
	// net/http skips the 100 for an empty body, and botocore then misreads the next reply.
	if raw.ContentLength == 0 && r.expectsContinue() {
		w.WriteHeader(http.StatusContinue)
	}
	r.reply.set("x-amz-request-id", r.id)
	r.reply.set("Server", "RingStore")
	return r
}

func (r *request) expectsContinue() bool {
	return r.ProtoAtLeast(1, 1) && strings.EqualFold(r.Header.Get("Expect"), "100-continue")
}

// parse finds the bucket, the key and the query. The path is never cleaned.
func (r *request) parse(domains []string) error {
	path := strings.TrimPrefix(r.URL.Path, "/")
	if bucket := hostedBucket(r.Host, domains); bucket != "" {
		r.name = object.Name{Bucket: bucket, Key: path}
	} else {
		r.name.Bucket, r.name.Key, _ = strings.Cut(path, "/")
	}
	if r.name.Key != "" {
		r.target = onObject
	} else if r.name.Bucket != "" {
		r.target = onBucket
	}
	if strings.Count(r.URL.RawQuery, "&") >= maxParameters {
		return s3error.InvalidURI.Errorf("A query can have at most %d parameters.", maxParameters)
	}
	var err error
	if r.query, err = url.ParseQuery(r.URL.RawQuery); err != nil {
		return s3error.InvalidURI.Errorf("The query cannot be parsed: %v.", err)
	}
	for name, values := range r.query {
		// A signature does not cover the order of a parameter's values.
		if slices.ContainsFunc(values, func(value string) bool { return value != values[0] }) {
			return s3error.InvalidArgument.Errorf("The query gives %q more than one value.", name)
		}
		if !utf8.ValidString(values[0]) {
			return s3error.InvalidArgument.Errorf("The value of %q is not UTF-8.", name)
		}
	}
	return nil
}

// normalizeDomains puts the longest first, so that the most specific one matches.
func normalizeDomains(domains []string) ([]string, error) {
	var names []string
	for _, domain := range domains {
		name := strings.ToLower(strings.TrimSuffix(domain, "."))
		if name == "" || name[0] == '.' || strings.ContainsAny(name, ":/* ") {
			return nil, fmt.Errorf("domain %q is not a host name: give it with no scheme, port or wildcard", domain)
		}
		names = append(names, name)
	}
	slices.SortFunc(names, func(a, b string) int { return len(b) - len(a) })
	return names, nil
}

// hostedBucket returns the bucket that a virtual host names, or nothing.
func hostedBucket(host string, domains []string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	for _, domain := range domains {
		if host == domain {
			break
		}
		if bucket, ok := strings.CutSuffix(host, "."+domain); ok {
			return bucket
		}
	}
	return ""
}

func (r *request) checkName(op *operation) error {
	switch {
	case r.target == onService:
		return nil
	case op.name == "CreateBucket" && !validBucketName(r.name.Bucket):
		return s3error.InvalidBucketName.New("A bucket's name has 3 to 63 lower-case letters, digits, hyphens and single dots, " +
			"starts and ends with a letter or digit, and is not an IP address.")
	}
	return checkName(r.name)
}

// checkName refuses a bucket or key that cannot exist.
func checkName(name object.Name) error {
	switch {
	case name.Bucket == "" || len(name.Bucket) > maxBucketNameBytes || !utf8.ValidString(name.Bucket):
		return object.ErrNoSuchBucket
	case len(name.Key) > maxKeyBytes:
		return s3error.KeyTooLongError.Errorf("The key has %d bytes; the limit is %d.", len(name.Key), maxKeyBytes)
	case !utf8.ValidString(name.Key):
		return s3error.InvalidURI.New("The key is not UTF-8.")
	}
	return nil
}

var bucketName = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$`)

func validBucketName(name string) bool {
	_, notAddress := netip.ParseAddr(name)
	return bucketName.MatchString(name) && notAddress != nil && !strings.Contains(name, "..")
}

// parseCount reads a parameter that counts something. If it is empty or above limit, it is limit.
func parseCount(name, text string, limit int) (int, error) {
	if text == "" {
		return limit, nil
	}
	count, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, s3error.InvalidArgument.Errorf("%s must be an integer from 0 to 2147483647.", name)
	}
	return min(int(count), limit), nil
}

func (r *request) partNumber() (int, error) {
	number, err := strconv.Atoi(r.query.Get("partNumber"))
	if err != nil || number < 1 || number > maxParts {
		return 0, s3error.InvalidArgument.Errorf("partNumber must be an integer from 1 to %d.", maxParts)
	}
	return number, nil
}
