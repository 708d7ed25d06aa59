package policy

import (
	"slices"
	"strings"
)

// forEveryone says that the statement allows something to callers that it does not name.
func (s *statement) forEveryone() bool { return s.allow && slices.Contains(s.principals, everyone) }

// public is forEveryone, unless a condition narrows that to a few.
func (s *statement) public() bool {
	return s.forEveryone() && !slices.ContainsFunc(s.conditions, func(c condition) bool { return c.namesCallers })
}

func (s *statement) names(caller Caller) bool {
	return slices.Contains(s.principals, caller.ARN())
}

// concerns looks only at who asks for what action. A request that names a version also comes under the
// plain action, unless that would let it into a bucket's history.
func (s *statement) concerns(b *Bucket, r *Request) bool {
	return (s.names(r.Caller) || slices.Contains(s.principals, everyone)) != s.exceptPrincipals &&
		(s.actions[r.Action] && (!s.allow || !b.reachesHistory(r)) || r.Query.Get("versionId") != "" && s.actions[r.Action.ofVersion()])
}

func (s *statement) applies(b *Bucket, r *Request) bool {
	if !s.concerns(b, r) {
		return false
	}
	resource := b.name
	if actions[r.Action].onObject {
		resource += "/" + r.Key
	}
	listed := slices.ContainsFunc(s.resources, func(pattern string) bool { return like(pattern, resource) })
	return listed != s.exceptResources && !slices.ContainsFunc(s.conditions, func(c condition) bool {
		if r.Continuing && c.describesNewObject {
			// The upload was allowed to begin, so this was in its favour.
			return !s.allow
		}
		return !c.holds(r)
	})
}

// touches says that some of the statement's resources may be a bucket, or in it.
func (s *statement) touches(bucket string) bool {
	return s.exceptResources || slices.ContainsFunc(s.resources, func(pattern string) bool {
		buckets, _, _ := strings.Cut(pattern, "/")
		return like(buckets, bucket)
	})
}

// NamesUsers says that some principal is a user.
func (p *Policy) NamesUsers() bool {
	return p.has(func(s *statement) bool {
		return slices.ContainsFunc(s.principals, func(name string) bool { return strings.HasPrefix(name, userARN) })
	})
}

func (s *statement) readsObject() bool {
	return slices.ContainsFunc(s.conditions, func(c condition) bool { return c.readsObject })
}

// find returns the first statement that is as asked, or nil. A nil policy has none.
func (p *Policy) find(is func(*statement) bool) *statement {
	if p == nil {
		return nil
	}
	for i := range p.statements {
		if s := &p.statements[i]; is(s) {
			return s
		}
	}
	return nil
}

func (p *Policy) has(is func(*statement) bool) bool { return p.find(is) != nil }
