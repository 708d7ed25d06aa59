package gateway

import (
	"context"
	"crypto/tls"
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

	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/crypt"
	"ringstore.io/ringstore/internal/gateway/form"
	"ringstore.io/ringstore/internal/gateway/s3error"
	"ringstore.io/ringstore/internal/gateway/sigv4"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/policy"
)

// request is one exchange with a client, filled in as it is understood.
type request struct {
	*http.Request
	ctx   context.Context
	id    string
	in    pacedBody
	reply reply

	arrived time.Time
	// continues says that the client waits for consent before it sends a body.
	continues bool
	// endVisit gives back what an unsigned request holds.
	endVisit func()
	// stillKeyed fails once the caller's key has been revoked. A request can wait long for its turn and its
	// body, and what protected the bucket from that key may have ended with it.
	stillKeyed func() error

	// address is where the connection came from.
	address netip.Addr

	target target
	name   object.Name
	// source is what a copy reads.
	source object.Name
	// hosted says that the host names the bucket.
	hosted    bool
	query     url.Values
	op        *operation
	operation string

	// These are set once the sender is proven. signature is only for Version 4 in a header or a link.
	caller policy.Caller
	// account is the ServiceAccount behind a temporary key.
	account   string
	proof     proof
	signature *sigv4.Signature
	form      *form.Form

	rules         *heldRules
	originAllowed bool
	// acl, tags and lock are those that the request sets.
	lock      object.Lock
	acl       object.ACL
	tags      []object.Tag
	clearance *clearance
	// customerKey is the client's own key for the object that it writes, once the headers have been read for it.
	customerKey *crypt.Key

	// These are for the audit log.
	accessKeyID string
	batch       []audit.Outcome
	errorCode   string
}

func (r *request) signed() bool { return !r.caller.Anonymous() }

// tlsVersion is 0 without TLS.
func (r *request) tlsVersion() uint16 {
	if conn := connOf(r.Request); conn != nil {
		if secure, ok := conn.Conn.(*tls.Conn); ok {
			return secure.ConnectionState().Version
		}
	}
	return 0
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
	remote, _ := netip.ParseAddrPort(raw.RemoteAddr)
	r := &request{
		Request:   raw,
		address:   remote.Addr(),
		ctx:       raw.Context(),
		id:        fmt.Sprintf("%016X", rand.Uint64()),
		in:        newPacedBody(raw, control, stall),
		reply:     reply{writer: w, control: control, stall: stall},
		operation: "Unknown",
		// The request is as old as when it arrived, however long its key takes to find.
		arrived:    time.Now(),
		continues:  raw.ProtoAtLeast(1, 1) && strings.EqualFold(raw.Header.Get("Expect"), "100-continue"),
		endVisit:   func() {},
		stillKeyed: func() error { return nil },
	}
	// net/http skips the 100 for an empty body, and botocore then misreads the next reply.
	if raw.ContentLength == 0 && r.continues {
		w.WriteHeader(http.StatusContinue)
	}
	r.reply.set("x-amz-request-id", r.id)
	r.reply.set("x-amz-id-2", r.id)
	r.reply.set("Server", "RingStore")
	return r
}

// parse finds the bucket, the key and the query. The path is never cleaned.
func (r *request) parse(domains []string) error {
	path := strings.TrimPrefix(r.URL.Path, "/")
	if bucket := hostedBucket(r.Host, domains); bucket != "" {
		r.name, r.hosted = object.Name{Bucket: bucket, Key: path}, true
	} else {
		r.name.Bucket, r.name.Key, _ = strings.Cut(path, "/")
	}
	if r.name.Key != "" {
		r.target = onObject
	} else if r.name.Bucket != "" {
		r.target = onBucket
	}
	var err error
	r.query, err = parseQuery(r.URL.RawQuery)
	return err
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

func (r *request) checkName() error {
	switch {
	case r.target == onService:
		return nil
	case r.op.action == "CreateBucket" && !validBucketName(r.name.Bucket):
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
		return s3error.KeyTooLongError.Errorf("The key has %d bytes; the limit is %d.", len(name.Key), maxKeyBytes).
			WithNumber("Size", int64(len(name.Key))).WithNumber("MaxSizeAllowed", maxKeyBytes)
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
		return 0, s3error.InvalidArgument.Errorf("%s must be an integer from 0 to 2147483647.", name).With("ArgumentName", name).With("ArgumentValue", text)
	}
	return min(int(count), limit), nil
}

func (r *request) partNumber() (int, error) {
	number, err := strconv.Atoi(r.query.Get("partNumber"))
	if err != nil || number < 1 || number > maxParts {
		return 0, s3error.InvalidArgument.Errorf("partNumber must be an integer from 1 to %d.", maxParts).
			With("ArgumentName", "partNumber").With("ArgumentValue", r.query.Get("partNumber"))
	}
	return number, nil
}
