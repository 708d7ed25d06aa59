package policy

import (
	"fmt"
	"slices"
	"strings"

	"ringstore.io/ringstore/internal/object"
)

// User has the rights of a RingUser, ready to be asked. It never changes.
type User struct {
	Name    string
	reaches []object.Reach
	policy  *Policy
}

// UserARN is how a policy, and a ServiceAccount that wants its keys, name a user.
func UserARN(name string) string { return userARN + name }

// UserOfARN is the inverse of UserARN.
func UserOfARN(arn string) (name string, ok bool) {
	name, ok = strings.CutPrefix(arn, userARN)
	return name, ok && ownPrincipal.MatchString(arn)
}

// NewUser fails at anything in the rights that a ring could not enforce.
func NewUser(name string, rights object.Rights) (_ *User, err error) {
	user := &User{Name: name, reaches: rights.Reaches}
	if rights.Policy != "" {
		// A user's name has no character that means something in JSON or in a pattern.
		text := strings.ReplaceAll(rights.Policy, "${aws:username}", name)
		if user.policy, err = parse(subject{user: name}, text); err != nil {
			return nil, err
		}
	}
	return user, nil
}

// Sees says that a caller is shown a bucket in the list of all.
func (c Caller) Sees(bucket string) bool {
	if c.User == nil {
		return c.Root || c.Bucket == bucket
	}
	return slices.ContainsFunc(c.User.reaches, func(reach object.Reach) bool { return like(reach.Buckets, bucket) }) ||
		c.User.policy.has(func(s *statement) bool { return s.allow && s.touches(bucket) })
}

// Prefixes lists where in a bucket a user's own rights start. It is a hint, and allows nothing.
func (u *User) Prefixes(bucket string) (prefixes []string) {
	if u == nil {
		return nil
	}
	for _, reach := range u.reaches {
		if like(reach.Buckets, bucket) {
			prefixes = append(prefixes, reach.Prefix)
		}
	}
	if u.policy != nil {
		for _, s := range u.policy.statements {
			for _, resource := range s.resources {
				if buckets, keys, _ := strings.Cut(resource, "/"); s.allow && !s.exceptResources && like(buckets, bucket) {
					prefixes = append(prefixes, keys[:strings.IndexAny(keys+"*", "*?")])
				}
			}
		}
	}
	slices.Sort(prefixes)
	return slices.DeleteFunc(slices.Compact(prefixes), func(prefix string) bool { return prefix == "" })
}

// document is nil for a caller that is no user, or a user with no IAM document.
func (u *User) document() *Policy {
	if u == nil {
		return nil
	}
	return u.policy
}

// refusal says why the user's own rights do not allow a request, or nothing.
func (u *User) refusal(b *Bucket, r *Request, by scrutiny) string {
	allows := func(s *statement) bool { return s.allow && s.touches(b.name) && by.counts(s, b, r) }
	opens := func(reach object.Reach) bool { return by.opens(reach, b, r) }
	if slices.ContainsFunc(u.reaches, opens) || u.policy.has(allows) {
		return ""
	}
	return fmt.Sprintf("The user %s is not allowed s3:%s here.", u.Name, r.Action)
}

// bucketFacts are what tools ask of a bucket before they use some of it.
var bucketFacts = []Action{"GetBucketLocation", "GetBucketVersioning", "GetBucketObjectLockConfiguration", "GetEncryptionConfiguration"}

func (by scrutiny) opens(reach object.Reach, b *Bucket, r *Request) bool {
	switch kind := actions[r.Action]; {
	case !like(reach.Buckets, b.name), reach.ReadOnly && kind.power != reading:
		return false
	case reach.Prefix == "":
		return true
	case kind.onObject:
		return by == screening || strings.HasPrefix(r.Key, reach.Prefix)
	case r.Action == "CreateBucket":
		return b.Exists // Tools create their bucket before they write.
	case slices.Contains(bucketReads, r.Action):
		return r.Probing || strings.HasPrefix(r.Query.Get("prefix"), reach.Prefix)
	}
	return slices.Contains(bucketFacts, r.Action)
}
