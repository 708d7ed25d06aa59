// Package policy decides whether a caller may do something to a bucket or an object: by what its key
// or its user is, by the bucket's policy and ACLs, and by what keeps the bucket from being public. It
// reads no clock and calls nothing.
package policy

import (
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/object"
)

// Account is the one account that a ring has. It owns every bucket and object.
const Account = "ringstore"

const (
	accountARN    = "arn:aws:iam::" + Account + ":"
	rootARN       = accountARN + "root"
	ringBucketARN = accountARN + "ringbucket/"
	userARN       = accountARN + "user/"
	resourceARN   = "arn:aws:s3:::"
)

// Caller is who makes a request. The zero value has shown no key.
type Caller struct {
	Root bool
	// RingBucket names the owner of a bucket's key, and Bucket is the one that it was given.
	RingBucket, Bucket string
	ReadOnly           bool
	// User is set for a user's key, lasting or temporary.
	User *User
}

// Anonymous says that the caller has shown no key.
func (c Caller) Anonymous() bool { return c == Caller{} }

// ARN is how a policy names the caller. An anonymous one has none.
func (c Caller) ARN() string {
	switch {
	case c.Root:
		return rootARN
	case c.Anonymous():
		return ""
	case c.User != nil:
		return UserARN(c.User.Name)
	}
	return ringBucketARN + c.RingBucket
}

// Request is one thing that a caller asks to do.
type Request struct {
	Caller Caller
	Action Action
	// Key is empty for an action on the bucket.
	Key string
	// Creating says that the action is part of storing a new object, such as setting its ACL.
	Creating bool
	// Continuing says that the request adds to a multipart upload, whose ACL, tags and class were judged when it began.
	Continuing bool
	// Probing says that the request only asks whether the bucket exists.
	Probing bool
	// Commits says that the request makes an object visible.
	Commits bool
	// ACL, Tags and Lock are those that the request sets.
	ACL  object.ACL
	Tags []object.Tag
	Lock object.Lock
	// Existing is that of the object which has the key, if it has been looked up and there is one.
	Existing *object.Metadata
	Circumstances
}

// Circumstances are what conditions can ask about how a request was made.
type Circumstances struct {
	Time   time.Time
	Source netip.Addr
	// TLSVersion is empty without TLS, and else such as "1.3".
	TLSVersion string
	// AuthType and SignatureVersion are as S3 names them. With SignedAt, they are zero where they do not apply.
	AuthType, SignatureVersion string
	SignedAt                   time.Time
	// PayloadHash is the value of x-amz-content-sha256 to which the body is held.
	PayloadHash string
	// CopySource is BUCKET/KEY for a copy. It has one spelling, so that another cannot get round a Deny.
	CopySource string
	Header     http.Header
	// Query has only the parameters that the operation acts on.
	Query url.Values
}

// fact returns the values that a condition's key has in a request: none if the key is absent.
type fact func(*Request) []string

func ifSet(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}

func header(name string) fact {
	return func(r *Request) []string { return ifSet(r.Header.Get(name)) }
}

func parameter(name string) fact { return func(r *Request) []string { return r.Query[name] } }

// facts is by the condition's key in lower case.
var facts = map[string]fact{
	"aws:currenttime":     func(r *Request) []string { return ifSet(r.Time.UTC().Format(time.RFC3339)) },
	"aws:epochtime":       func(r *Request) []string { return ifSet(strconv.FormatInt(r.Time.Unix(), 10)) },
	"aws:principalarn":    func(r *Request) []string { return ifSet(r.Caller.ARN()) },
	"aws:securetransport": func(r *Request) []string { return ifSet(strconv.FormatBool(r.TLSVersion != "")) },
	"aws:sourceip":        func(r *Request) []string { return ifSet(r.Source.Unmap().WithZone("").String()) },
	"aws:referer":         header("Referer"),
	"aws:useragent":       header("User-Agent"),

	"s3:authtype":         func(r *Request) []string { return ifSet(r.AuthType) },
	"s3:signatureversion": func(r *Request) []string { return ifSet(r.SignatureVersion) },
	"s3:tlsversion":       func(r *Request) []string { return ifSet(r.TLSVersion) },
	"s3:signatureage":     signatureAge,

	"s3:prefix":    parameter("prefix"),
	"s3:delimiter": parameter("delimiter"),
	"s3:max-keys":  parameter("max-keys"),
	"s3:versionid": parameter("versionId"),

	"s3:if-match":                     ifMatch,
	"s3:if-none-match":                ifNoneMatch,
	"s3:objectcreationoperation":      func(r *Request) []string { return ifSet(strconv.FormatBool(r.Commits)) },
	"s3:x-amz-content-sha256":         func(r *Request) []string { return ifSet(r.PayloadHash) },
	"s3:x-amz-copy-source":            func(r *Request) []string { return ifSet(r.CopySource) },
	"s3:x-amz-metadata-directive":     header("X-Amz-Metadata-Directive"),
	"s3:x-amz-server-side-encryption": header("X-Amz-Server-Side-Encryption"),
	"s3:x-amz-storage-class":          header("X-Amz-Storage-Class"),
	"s3:x-amz-acl":                    requestedACL,
	"s3:requestobjecttagkeys":         requestedTagKeys,

	"s3:x-amz-server-side-encryption-customer-algorithm": header("X-Amz-Server-Side-Encryption-Customer-Algorithm"),

	"s3:object-lock-mode":              func(r *Request) []string { return ifSet(string(r.Lock.Retention.Mode)) },
	"s3:object-lock-legal-hold":        func(r *Request) []string { return ifSet(string(r.Lock.Hold)) },
	"s3:object-lock-retain-until-date": retainUntil(func(until, _ time.Time) string { return until.Format(time.RFC3339) }),
	"s3:object-lock-remaining-retention-days": retainUntil(func(until, now time.Time) string {
		return strconv.FormatInt(int64((object.At(until)-object.At(now)+object.Day-1)/object.Day), 10)
	}),
}

func retainUntil(format func(until, now time.Time) string) fact {
	return func(r *Request) []string {
		if r.Lock.Retention.Mode == "" {
			return nil
		}
		return ifSet(format(r.Lock.Retention.Until.Time(), r.Time))
	}
}

// ifMatch and ifNoneMatch leave out the values that would let a write replace whatever is there.
func ifMatch(r *Request) []string {
	if etag := r.Header.Get("If-Match"); !strings.Contains(etag, "*") {
		return ifSet(etag)
	}
	return nil
}

func ifNoneMatch(r *Request) []string {
	if r.Header.Get("If-None-Match") == "*" {
		return ifSet("*")
	}
	return nil
}

func signatureAge(r *Request) []string {
	if r.SignedAt.IsZero() {
		return nil
	}
	return ifSet(strconv.FormatInt(r.Time.Sub(r.SignedAt).Milliseconds(), 10))
}

// requestedACL also sees an ACL that came as grants, which would otherwise get round a Deny.
func requestedACL(r *Request) []string {
	if r.ACL != object.Private {
		return ifSet(string(r.ACL))
	}
	return ifSet(r.Header.Get("X-Amz-Acl"))
}

func requestedTagKeys(r *Request) (keys []string) {
	for _, tag := range r.Tags {
		keys = append(keys, tag.Key)
	}
	return keys
}

const existingTagKey, requestTagKey = "s3:existingobjecttag", "s3:requestobjecttag"

// factOf returns nil for a key that a ring does not know.
func factOf(key string) fact {
	switch family, name, _ := strings.Cut(key, "/"); {
	case name != "" && strings.EqualFold(family, requestTagKey):
		return func(r *Request) []string { return tagValue(r.Tags, name) }
	case name != "" && strings.EqualFold(family, existingTagKey):
		return func(r *Request) []string {
			if r.Existing == nil {
				return nil
			}
			return tagValue(r.Existing.Tags, name)
		}
	}
	return facts[strings.ToLower(key)]
}

func tagValue(tags []object.Tag, key string) []string {
	for _, tag := range tags {
		if tag.Key == key {
			return []string{tag.Value}
		}
	}
	return nil
}

// describesNewObject takes a condition's key in lower case.
func describesNewObject(key string) bool {
	return key == "s3:x-amz-acl" || key == "s3:x-amz-storage-class" || strings.HasPrefix(key, "s3:x-amz-server-side-encryption") ||
		strings.HasPrefix(key, "s3:object-lock-") || strings.HasPrefix(key, requestTagKey)
}
