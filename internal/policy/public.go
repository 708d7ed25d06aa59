package policy

import "ringstore.io/ringstore/internal/object"

// Bucket judges the requests for one bucket. It never changes, and is safe for concurrent use.
type Bucket struct {
	object.Sharing
	name   string
	policy *Policy
	// unreadable is why a stored policy could not be parsed.
	unreadable error
	block      object.PublicAccessBlock
}

// NewBucket takes a bucket that need not exist.
func NewBucket(name string, sharing object.Sharing) *Bucket {
	b := &Bucket{Sharing: sharing, name: name}
	if sharing.Rules.Policy != "" {
		b.policy, b.unreadable = Parse(name, sharing.Rules.Policy)
	}
	if sharing.Rules.Block != nil {
		b.block = *sharing.Rules.Block
	}
	return b
}

// closed says why nothing in the bucket can be public, or nothing.
func (b *Bucket) closed() string {
	switch {
	case !b.PublicAccess:
		return "The ring allows no public access: its spec.publicAccess is not Allowed."
	case b.Rules.Declared.KeepPrivate:
		return "A RingBucket of the bucket has spec.publicRead set to false."
	}
	return ""
}

func (b *Bucket) aclsCount() bool { return b.closed() == "" && !b.block.IgnorePublicAcls }

// everyoneCounts says that statements for everyone have effect.
func (b *Bucket) everyoneCounts() bool {
	return b.closed() == "" && (!b.block.RestrictPublicBuckets || !b.policy.has((*statement).public))
}

// PublicReadObstacle says why a declared PublicRead has no effect, or nothing.
func (b *Bucket) PublicReadObstacle() string {
	switch {
	case !b.Rules.Declared.PublicRead:
		return ""
	case b.block.RestrictPublicBuckets:
		return "The bucket's public-access block has RestrictPublicBuckets."
	}
	return b.closed()
}

func (b *Bucket) publicRead() bool {
	return b.Rules.Declared.PublicRead && b.PublicReadObstacle() == ""
}

// Public says that the bucket's own rules open some of it to everyone.
func (b *Bucket) Public() bool {
	return b.publicRead() || b.aclsCount() && b.Rules.ACL != object.Private || b.everyoneCounts() && b.policy.has((*statement).public)
}

// Exposed is Public, but also counts the objects' ACLs, and statements for everyone on some network.
func (b *Bucket) Exposed() bool {
	return b.Public() || b.aclsCount() && b.PublicObjects > 0 || b.everyoneCounts() && b.policy.has((*statement).forEveryone)
}

// RefusesACL says why neither the bucket nor an object in it may be given an ACL, or nothing.
func (b *Bucket) RefusesACL(acl object.ACL) string {
	switch {
	case acl == object.Private:
		return ""
	case b.block.BlockPublicAcls:
		return "The bucket's public-access block has BlockPublicAcls."
	}
	return b.closed()
}

// RefusesPolicy says why the bucket may not be given a policy, or nothing.
func (b *Bucket) RefusesPolicy(p *Policy) string {
	switch {
	case !p.has((*statement).forEveryone):
		return ""
	case b.block.BlockPublicPolicy && p.has((*statement).public):
		return "The bucket's public-access block has BlockPublicPolicy."
	}
	return b.closed()
}
