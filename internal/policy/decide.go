package policy

import (
	"cmp"
	"fmt"
	"slices"

	"ringstore.io/ringstore/internal/object"
)

// Decision is the answer to a request.
type Decision struct {
	// Refusal says why the request is denied. It is empty if the request is allowed.
	Refusal string
	// Public says that the request is allowed only because it would be to callers that no rule names.
	Public bool
}

// Allowed says that the request may go ahead.
func (d Decision) Allowed() bool { return d.Refusal == "" }

// Decide judges a request. Where Awaits says so, the request must have its Existing.
func (b *Bucket) Decide(r *Request) Decision {
	if decision, final := b.overrule(r); final {
		return decision
	}
	if denial := b.policy.find(func(s *statement) bool { return !s.allow && s.applies(b.name, r) }); denial != nil {
		return Decision{Refusal: fmt.Sprintf("The bucket's policy denies s3:%s, in %s.", r.Action, denial.label)}
	}
	decision := b.grant(r, func(s *statement) bool { return s.applies(b.name, r) })
	if refusal := b.RefusesACL(r.ACL); decision.Allowed() && refusal != "" {
		return Decision{Refusal: refusal}
	}
	return decision
}

// Screen denies a request that Decide would deny whatever its key, its body and its object turn out to be.
func (b *Bucket) Screen(r *Request) Decision {
	if decision, final := b.overrule(r); final {
		return decision
	}
	hopeful := *r
	hopeful.Existing = &object.Metadata{ACL: object.PublicRead}
	return b.grant(&hopeful, func(s *statement) bool { return s.concerns(r) })
}

// Awaits says that the decision may depend on the object that has the key.
func (b *Bucket) Awaits(r *Request) bool {
	if !actions[r.Action].onObject {
		return false
	}
	return b.policy.has(func(s *statement) bool { return s.readsObject() && s.concerns(r) }) ||
		slices.Contains(objectReads, r.Action) && b.aclsCount() && !b.Decide(r).Allowed()
}

// overrule has the decisions that no policy can change.
func (b *Bucket) overrule(r *Request) (decision Decision, final bool) {
	refuse := func(why string) (Decision, bool) { return Decision{Refusal: why}, true }
	switch power := actions[r.Action].power; {
	case power == 0:
		return refuse(fmt.Sprintf("A ring does not know the action s3:%s.", r.Action))
	case r.Action == ListAllMyBuckets && r.Caller.Anonymous():
		return refuse("The request is not signed.")
	case r.Action == ListAllMyBuckets,
		r.Caller.Root && slices.Contains([]Action{GetBucketPolicy, PutBucketPolicy, DeleteBucketPolicy}, r.Action):
		return Decision{}, true
	case b.unreadable != nil:
		return refuse("The bucket's policy cannot be read. The root key can replace or delete it.")
	case r.Caller.Anonymous() && !b.PublicAccess:
		return refuse("The request is not signed. " + b.closed())
	case r.Action == PutBucketCORS && len(b.Rules.Declared.CORSOrigins) > 0:
		return refuse("The bucket's CORS rules are set by spec.corsOrigins of its RingBucket.")
	case r.Caller.Root:
	case power == owning,
		// Tools set the ACL that a bucket has anyway, which changes nothing.
		r.Action == PutBucketAcl && (r.ACL != object.Private || b.Rules.ACL != object.Private):
		return refuse("Only the ring's root key may do this.")
	}
	return Decision{}, false
}

// grant looks for what allows a request. Statements count if they are as asked.
func (b *Bucket) grant(r *Request, counts func(*statement) bool) Decision {
	refusal := b.keyRefusal(r)
	switch {
	case refusal == "", b.policy.has(func(s *statement) bool { return s.allow && s.names(r.Caller) && counts(s) }):
		return Decision{}
	case b.publicRead() && slices.Contains(objectReads, r.Action),
		b.aclsCount() && b.aclsAllow(r),
		b.everyoneCounts() && b.policy.has(func(s *statement) bool { return s.forEveryone() && counts(s) }):
		return Decision{Public: true}
	}
	return Decision{Refusal: refusal}
}

// keyRefusal says why a caller's key is not enough by itself, or nothing.
func (b *Bucket) keyRefusal(r *Request) string {
	switch caller := r.Caller; {
	case caller.Root:
		return ""
	case caller.Anonymous():
		return "The request is not signed. " + cmp.Or(b.closed(), "No rule of the bucket allows it to everyone.")
	case caller.Bucket != b.name:
		return fmt.Sprintf("This key reaches only the bucket %s.", caller.Bucket)
	case caller.ReadOnly && actions[r.Action].power != reading:
		return "This key is read-only."
	}
	return ""
}

// What the permissions of an ACL stand for.
var (
	objectReads  = []Action{GetObject, "GetObjectAttributes"}
	bucketReads  = []Action{ListBucket, "ListBucketVersions", "ListBucketMultipartUploads"}
	bucketWrites = []Action{PutObject, DeleteObject, "AbortMultipartUpload", "ListMultipartUploadParts"}
)

func (b *Bucket) aclsAllow(r *Request) bool {
	readable := func(acl object.ACL) bool {
		return acl == object.PublicRead || acl == object.PublicReadWrite || acl == object.AuthenticatedRead && !r.Caller.Anonymous()
	}
	switch {
	case slices.Contains(objectReads, r.Action):
		return r.Existing != nil && readable(r.Existing.ACL)
	case slices.Contains(bucketReads, r.Action):
		return readable(b.Rules.ACL)
	}
	return b.Rules.ACL == object.PublicReadWrite && (r.Creating && actions[r.Action].onObject || slices.Contains(bucketWrites, r.Action))
}
