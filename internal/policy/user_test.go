package policy

import (
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/object"
)

var unenforceableForUsers = map[string]string{
	`"Effect": "Allow", "Principal": "*", "Action": "s3:*", "Resource": "*"`:               "has no Principal",
	`"Effect": "Allow", "Action": "admin:*", "Resource": "*"`:                              "does not know the action",
	`"Effect": "Allow", "Action": "s3:DeleteBucket", "Resource": "*"`:                      "root key alone",
	`"Effect": "Allow", "Action": "s3:*", "Resource": "b/*"`:                               "is not arn:aws:s3:::BUCKET",
	`"Effect": "Allow", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::b"`:            "none of its actions applies",
	`"Effect": "Allow", "Action": "s3:*", "Resource": "arn:aws:s3:::b/${jwt:preferred}/*"`: "policy variable",
}

func TestAUsersPolicyIsRefusedWithItsCause(t *testing.T) {
	for statement, cause := range unenforceableForUsers {
		if _, err := NewUser("ann", object.Rights{Policy: with(statement)}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gave %v", statement, err)
		}
	}
}

func FuzzNoUserOverridesTheRing(f *testing.F) {
	f.Add(with(`"Effect": "Allow", "NotAction": "s3:GetObject", "NotResource": "arn:aws:s3:::c"`), "*", "", "k")
	f.Add(with(`"Effect": "Allow", "Action": "s3:*", "Resource": "arn:aws:s3:::b/${aws:username}*"`), "c", "", "ann")
	f.Add("", "b*", "p/", "q/p/")
	f.Fuzz(func(t *testing.T, text, buckets, prefix, key string) {
		user, err := NewUser("ann", object.Rights{Policy: text, Reaches: []object.Reach{{Buckets: buckets, Prefix: prefix}}})
		if err != nil {
			return
		}
		bucket, caller := bucketWith(object.Rules{}), Caller{User: user}
		for action, kind := range actions {
			r := &Request{Caller: caller, Action: action, Key: key}
			switch {
			case !bucket.Decide(r).Allowed() || action == ListAllMyBuckets:
			case kind.power == owning, action == BypassGovernance, text == "" && kind.onObject && !strings.HasPrefix(key, prefix):
				t.Fatalf("%s is allowed", action)
			case !bucket.Screen(r).Allowed(), !caller.Sees("b"):
				t.Fatalf("%s is allowed, but screened out or in a bucket that is not listed", action)
			}
		}
	})
}
