package policy

import "slices"

// forEveryone says that the statement allows something to callers that it does not name.
func (s *statement) forEveryone() bool { return s.allow && slices.Contains(s.principals, everyone) }

// public is forEveryone, unless a condition narrows that to a few.
func (s *statement) public() bool {
	return s.forEveryone() && !slices.ContainsFunc(s.conditions, func(c condition) bool { return c.namesCallers })
}

func (s *statement) names(caller Caller) bool {
	return slices.Contains(s.principals, caller.arn())
}

// concerns looks only at who asks for what action. An object's one version is the object, so a request
// that names it comes under both actions.
func (s *statement) concerns(r *Request) bool {
	return (s.names(r.Caller) || slices.Contains(s.principals, everyone)) != s.exceptPrincipals &&
		(s.actions[r.Action] || r.Query.Has("versionId") && s.actions[r.Action.ofVersion()])
}

func (s *statement) applies(bucket string, r *Request) bool {
	if !s.concerns(r) {
		return false
	}
	resource := bucket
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
