package policy

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"ringstore.io/ringstore/internal/object"
)

const everyoneGets = `"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::b/*"`

func with(fields string) string { return `{"Statement": {` + fields + `}}` }

func changed(from, to string) string { return with(strings.Replace(everyoneGets, from, to, 1)) }

func conditioned(condition string) string {
	return with(everyoneGets + `, "Condition": {` + condition + `}`)
}

var unenforceable = map[string]string{
	"no Statement":               `{}`,
	"Version":                    `{"Version": "2030-01-01"}`,
	"more than 20 KiB":           with(everyoneGets) + strings.Repeat(" ", MaxBytes),
	"not UTF-8":                  changed("b/*", "b/\xff"),
	`unknown field "condition"`:  with(everyoneGets + `, "condition": {}`),
	`duplicate field "Effect"`:   with(everyoneGets + `, "Effect": "Deny"`),
	`duplicate field "Condition`: conditioned(`"Null": {"aws:Referer": true}, "Null": {"s3:prefix": true}`),
	"not Allow or Deny":          changed("Allow", "allow"),
	"only with Deny":             changed("Principal", "NotPrincipal"),
	`kind "Service"`:             changed(`"*"`, `{"Service": "logging"}`),
	`principal "writer"`:         changed(`"*"`, `{"AWS": "writer"}`),
	"names no Principal":         changed(`"*"`, `{"AWS": []}`),
	`"111122223333" is not`:      changed(`"Allow", "Principal": "*"`, `"Deny", "Principal": {"AWS": "111122223333"}`),
	`action "s3:GetObjcet"`:      changed("GetObject", "GetObjcet"),
	"root key alone":             changed("GetObject", "PutBucketPolicy"),
	"Action or NotAction":        with(everyoneGets + `, "NotAction": "s3:PutObject"`),
	"is not arn:aws:s3:::b or":   changed(":b/", ":c/"),
	"none of its actions":        changed("b/*", "b"),
	"policy variable":            changed("b/*", "b/${aws:username}"),
	`operator "StringSounds"`:    conditioned(`"StringSounds": {"aws:Referer": "a"}`),
	`operator "NullIfExists"`:    conditioned(`"NullIfExists": {"aws:Referer": true}`),
	`key "aws:SourceVpce"`:       conditioned(`"StringEquals": {"aws:SourceVpce": "a"}`),
	"not an address":             conditioned(`"IpAddress": {"aws:SourceIp": "10.0.0.0/33"}`),
	"not a time":                 conditioned(`"DateLessThan": {"aws:CurrentTime": "soon"}`),
	"no values":                  conditioned(`"StringEquals": {"aws:Referer": []}`),
	"must be a string":           conditioned(`"StringEquals": {"aws:Referer": ` + strings.Repeat("[", 5000) + strings.Repeat("]", 5000) + `}`),
}

func TestWhatCannotBeEnforcedIsRefusedWithItsCause(t *testing.T) {
	for cause, text := range unenforceable {
		if _, err := Parse("b", text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %s, got %v", cause, err)
		}
	}
}

func bucketWith(rules object.Rules) *Bucket {
	return NewBucket("b", object.Sharing{PublicAccess: true, Exists: true, Rules: rules})
}

func TestConditions(t *testing.T) {
	r := Request{Action: GetObject, Key: "k", Tags: []object.Tag{{Key: "a", Value: "1"}, {Key: "b"}}, Circumstances: Circumstances{
		Time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), Source: netip.MustParseAddr("::ffff:192.0.2.7"), TLSVersion: "1.3",
		Header: http.Header{"Referer": {"https://app.test/a"}}, CopySource: "b/kept", Query: url.Values{"max-keys": {"10"}},
	}}
	for condition, want := range map[string]bool{
		`"StringLike": {"aws:referer": ["x", "https://app.test/*"]}`:          true,
		`"StringNotLike": {"aws:Referer": ["x", "https://app.test/*"]}`:       false,
		`"StringEqualsIgnoreCase": {"aws:Referer": "HTTPS://app.test/A"}`:     true,
		`"StringEquals": {"aws:UserAgent": "a"}`:                              false,
		`"StringNotEquals": {"aws:UserAgent": "a"}`:                           true,
		`"StringEqualsIfExists": {"aws:UserAgent": "a"}`:                      true,
		`"StringEqualsIfExists": {"aws:Referer": "a"}`:                        false,
		`"StringEquals": {"s3:x-amz-copy-source": "b/kept"}`:                  true,
		`"Null": {"aws:UserAgent": true, "aws:Referer": "false"}`:             true,
		`"Null": {"aws:PrincipalArn": false}`:                                 false,
		`"Bool": {"aws:SecureTransport": "true"}`:                             true,
		`"NumericLessThan": {"s3:TlsVersion": 1.3}`:                           false,
		`"NumericLessThanEquals": {"s3:max-keys": "10"}`:                      true,
		`"NumericNotEquals": {"s3:max-keys": [9, 10]}`:                        false,
		`"DateGreaterThan": {"aws:CurrentTime": "2029-12-31"}`:                true,
		`"DateLessThan": {"aws:EpochTime": "2030-01-01T01:00:00+01:00"}`:      false,
		`"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}`:                       true,
		`"NotIpAddress": {"aws:SourceIp": ["2001:db8::/32", "192.0.2.7"]}`:    false,
		`"StringEquals": {"s3:RequestObjectTag/a": 1}`:                        true,
		`"ForAllValues:StringEquals": {"s3:RequestObjectTagKeys": "a"}`:       false,
		`"ForAnyValue:StringEquals": {"s3:RequestObjectTagKeys": "a"}`:        true,
		`"ForAnyValue:StringNotEquals": {"s3:RequestObjectTagKeys": "a"}`:     true,
		`"ForAllValues:StringEquals": {"s3:prefix": "a"}`:                     true,
		`"ForAnyValue:StringNotEquals": {"s3:prefix": "a"}`:                   false,
		`"Bool": {"aws:SecureTransport": true}, "Null": {"s3:prefix": false}`: false,
	} {
		b := bucketWith(object.Rules{Policy: conditioned(condition)})
		if got := b.Decide(&r); got.Allowed() != want || b.unreadable != nil {
			t.Errorf("%s: got %+v (%v)", condition, got, b.unreadable)
		}
	}
}

var (
	root     = Caller{Root: true}
	writer   = Caller{RingBucket: "writer", Bucket: "b"}
	stranger = Caller{RingBucket: "stranger", Bucket: "c"}
)

func TestDecisions(t *testing.T) {
	const onlyWriter = `"Effect": "Deny", "NotPrincipal": {"AWS": "arn:aws:iam::ringstore:ringbucket/writer"}, "NotAction": "s3:Get*", "NotResource": "arn:aws:s3:::b/free"`
	open, nearby := changed("s3:GetObject", "*"), conditioned(`"IpAddress": {"aws:SourceIp": "10.0.0.0/8"}`)
	restrict, ignore := &object.PublicAccessBlock{RestrictPublicBuckets: true}, &object.PublicAccessBlock{IgnorePublicAcls: true}
	for _, c := range []struct {
		name   string
		rules  object.Rules
		caller Caller
		action Action
		key    string
		want   bool
	}{
		{"a Deny spares whom it excepts", object.Rules{Policy: with(onlyWriter)}, writer, PutObject, "k", true},
		{"and holds for the root key", object.Rules{Policy: with(onlyWriter)}, root, PutObject, "k", false},
		{"but not for the actions it excepts", object.Rules{Policy: with(onlyWriter)}, root, GetObject, "k", true},
		{"nor for the resources", object.Rules{Policy: with(onlyWriter)}, root, PutObject, "free", true},
		{"the root key can remove it", object.Rules{Policy: with(onlyWriter)}, root, DeleteBucketPolicy, "", true},
		{"a policy that cannot be read denies", object.Rules{Policy: "{"}, root, GetObject, "k", false},
		{"and can be removed too", object.Rules{Policy: "{"}, root, DeleteBucketPolicy, "", true},
		{"another account is nobody", object.Rules{Policy: changed(`"*"`, `{"AWS": "111122223333"}`)}, stranger, GetObject, "k", false},
		{"the block takes a public policy's effect", object.Rules{Policy: open, Block: restrict}, Caller{}, GetObject, "k", false},
		{"but not that of one for a network", object.Rules{Policy: nearby, Block: restrict}, Caller{}, GetObject, "k", true},
		{"it also stops publicRead", object.Rules{Declared: object.Declared{PublicRead: true}, Block: restrict}, Caller{}, GetObject, "k", false},
		{"it can have ACLs ignored", object.Rules{ACL: object.PublicRead, Block: ignore}, Caller{}, ListBucket, "", false},
		{"authenticated-read is for any key", object.Rules{ACL: object.AuthenticatedRead}, stranger, ListBucket, "", true},
		{"and not for none", object.Rules{ACL: object.AuthenticatedRead}, Caller{}, ListBucket, "", false},
		{"a bucket's key may ask for a private ACL", object.Rules{}, writer, PutBucketAcl, "", true},
		{"unless that would change it", object.Rules{ACL: object.PublicRead}, writer, PutBucketAcl, "", false},
		{"an unknown action is denied", object.Rules{}, root, "Invented", "", false},
	} {
		r := Request{Caller: c.caller, Action: c.action, Key: c.key, Circumstances: Circumstances{Source: netip.MustParseAddr("10.1.1.1")}}
		if got := bucketWith(c.rules).Decide(&r); got.Allowed() != c.want {
			t.Errorf("%s: got %+v", c.name, got)
		}
	}
}

func FuzzNoPolicyOverridesTheRing(f *testing.F) {
	f.Add(with(`"Effect": "Allow", "Principal": {"AWS": "*"}, "Action": "*", "Resource": "*"`), "k")
	f.Add(with(`"Effect": "Deny", "Principal": "*", "NotAction": "s3:List*", "Resource": ["*"], "Condition": {"Null": {"s3:ExistingObjectTag/a": true}}`), "k")
	for _, text := range unenforceable {
		f.Add(text[:min(len(text), 500)], "k")
	}
	f.Fuzz(func(t *testing.T, text, key string) {
		allowed := bucketWith(object.Rules{Policy: text})
		blocked := *allowed
		blocked.PublicAccess = false
		for action, kind := range actions {
			for _, caller := range []Caller{{}, writer, stranger, root} {
				r := &Request{Caller: caller, Action: action, Key: key}
				decision, says := allowed.Decide(r), fmt.Sprint(caller, action)
				switch {
				case caller.Anonymous() && blocked.Decide(r).Allowed(), blocked.Decide(r).Public:
					t.Fatalf("a blocked ring allows %s", says)
				case decision.Allowed() && kind.power == owning && !caller.Root:
					t.Fatalf("%s is allowed", says)
				case caller.Root && action == DeleteBucketPolicy && !decision.Allowed():
					t.Fatal("the root key is locked out")
				case decision.Allowed() && !allowed.Screen(r).Allowed():
					t.Fatalf("%s is allowed, but screened out", says)
				}
			}
		}
	})
}

func FuzzLike(f *testing.F) {
	for _, seed := range [][2]string{{"a*b?", "axbbé"}, {"*", ""}, {"?", ""}, {"*a*a", "aXa*"}, {"a*", "b"}, {"*?é", "éé"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, text string) {
		if !utf8.ValidString(pattern) || !utf8.ValidString(text) {
			return
		}
		naive := regexp.MustCompile("(?s)^" + strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(pattern)) + "$")
		if got := like(pattern, text); got != naive.MatchString(text) {
			t.Fatalf("%q against %q gives %t", text, pattern, got)
		}
	})
}
