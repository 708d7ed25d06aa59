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
	denies := func(s *statement) bool { return !s.allow && s.applies(b, r) }
	if denial := r.Caller.User.document().find(denies); denial != nil {
		return Decision{Refusal: fmt.Sprintf("The user's policy denies s3:%s, in %s.", r.Action, denial.label)}
	}
	if decision, final := b.overrule(r); final {
		return decision
	}
	if denial := b.policy.find(denies); denial != nil {
		return Decision{Refusal: fmt.Sprintf("The bucket's policy denies s3:%s, in %s.", r.Action, denial.label)}
	}
	decision := b.grant(r, deciding)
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
	return b.grant(&hopeful, screening)
}

// Awaits says that the decision may depend on the object that has the key.
func (b *Bucket) Awaits(r *Request) bool {
	if !actions[r.Action].onObject {
		return false
	}
	reads := func(s *statement) bool { return s.readsObject() && s.concerns(b, r) }
	return b.policy.has(reads) || r.Caller.User.document().has(reads) ||
		slices.Contains(objectReads, r.Action) && b.aclsCount() && !b.Decide(r).Allowed()
}

// overrule has the decisions that no policy can change.
func (b *Bucket) overrule(r *Request) (decision Decision, final bool) {
	refuse := func(why string) (Decision, bool) { return Decision{Refusal: why}, true }
	switch power, declared := actions[r.Action].power, &b.Rules.Declared; {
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
	case r.Action == PutBucketCORS && len(declared.CORSOrigins) > 0:
		return refuse("The bucket's CORS rules are set by spec.corsOrigins of its RingBucket.")
	case r.Caller.Root:
	case r.Action == PutLifecycle && (declared.ExpireAfterDays+declared.KeepOldVersionsDays > 0 || declared.Retention.Mode != ""):
		return refuse("The bucket's RingBucket has spec.expireAfterDays, spec.keepOldVersionsDays or spec.objectLock, so only the root key may change its lifecycle rules.")
	case r.Action == PutLockConfiguration && (declared.KeepOldVersionsDays > 0 || declared.Retention.Mode != ""):
		return refuse("The bucket's RingBucket has spec.objectLock or spec.keepOldVersionsDays, so only the root key may change its object lock.")
	case power == owning, r.Action == BypassGovernance,
		// Tools set the ACL that a bucket has anyway, which changes nothing.
		r.Action == PutBucketAcl && (r.ACL != object.Private || b.Rules.ACL != object.Private):
		return refuse("Only the ring's root key may do this.")
	}
	return Decision{}, false
}

// scrutiny is how much of a request is looked at: for screening, neither its key nor any condition.
type scrutiny bool

const screening, deciding scrutiny = false, true

func (by scrutiny) counts(s *statement, b *Bucket, r *Request) bool {
	if by == screening {
		return s.concerns(b, r)
	}
	return s.applies(b, r)
}

// grant looks for what allows a request.
func (b *Bucket) grant(r *Request, by scrutiny) Decision {
	refusal, counts := b.keyRefusal(r, by), func(s *statement) bool { return by.counts(s, b, r) }
	switch {
	case refusal == "", b.policy.has(func(s *statement) bool { return s.allow && s.names(r.Caller) && counts(s) }):
		return Decision{}
	case b.publicRead() && slices.Contains(objectReads, r.Action) && !b.reachesHistory(r),
		b.aclsCount() && b.aclsAllow(r),
		b.everyoneCounts() && b.policy.has(func(s *statement) bool { return s.forEveryone() && counts(s) }):
		return Decision{Public: true}
	}
	return Decision{Refusal: refusal}
}

// keyRefusal says why a caller's key is not enough by itself, or nothing.
func (b *Bucket) keyRefusal(r *Request, by scrutiny) string {
	switch caller := r.Caller; {
	case caller.Root:
		return ""
	case caller.Anonymous():
		return "The request is not signed. " + cmp.Or(b.closed(), "No rule of the bucket allows it to everyone.")
	case caller.User != nil:
		return caller.User.refusal(b, r, by)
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
	return b.Rules.ACL == object.PublicReadWrite && !b.reachesHistory(r) &&
		(r.Creating && (r.Action == PutObjectAcl || r.Action == PutObjectTagging) || slices.Contains(bucketWrites, r.Action))
}

// reachesHistory says that a request names a version which may not be current, for an action that has a
// permission of its own for that. What opens a bucket's objects must not open those that were deleted.
func (b *Bucket) reachesHistory(r *Request) bool {
	id := r.Query.Get("versionId")
	return id != "" && (id != object.NullVersion || b.Rules.Versioning != object.Unversioned) && actions[r.Action.ofVersion()].power != 0
}
