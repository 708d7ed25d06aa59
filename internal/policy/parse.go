package policy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// MaxBytes is the size of the largest policy, as on S3.
const MaxBytes = 20 << 10

const everyone = "*"

// Policy is a bucket's policy or a user's, ready to be asked.
type Policy struct {
	statements []statement
}

type statement struct {
	label string
	allow bool
	// principals has ARNs, or everyone. With an except, the statement is about all that its list does not name.
	principals, resources             []string
	exceptPrincipals, exceptResources bool
	actions                           map[Action]bool
	conditions                        []condition
}

// Parse reads the policy of a bucket. It fails at anything that a ring could not enforce.
func Parse(bucket, text string) (*Policy, error) { return parse(subject{bucket: bucket}, text) }

// subject is what a policy is attached to: a user if there is one, and otherwise a bucket.
type subject struct{ bucket, user string }

func parse(of subject, text string) (*Policy, error) {
	var written document
	switch {
	case len(text) > MaxBytes:
		return nil, fmt.Errorf("it has more than %d KiB", MaxBytes>>10)
	case !utf8.ValidString(text):
		return nil, errors.New("it is not UTF-8")
	}
	if err := decode([]byte(strings.TrimPrefix(text, "\uFEFF")), &written); err != nil {
		return nil, err
	}
	switch {
	case !slices.Contains([]string{"", "2008-10-17", "2012-10-17"}, written.Version):
		return nil, fmt.Errorf("its Version is %q, and not 2012-10-17", written.Version)
	case len(written.Statement) == 0:
		return nil, errors.New("it has no Statement")
	}
	policy := &Policy{}
	for i, w := range written.Statement {
		s, err := parseStatement(of, w)
		if s.label = fmt.Sprintf("statement %d", i+1); err != nil {
			return nil, fmt.Errorf("%s: %w", s.label, err)
		}
		policy.statements = append(policy.statements, s)
	}
	return policy, nil
}

func parseStatement(of subject, w writtenStatement) (s statement, err error) {
	if s.allow = w.Effect == "Allow"; !s.allow && w.Effect != "Deny" {
		return s, fmt.Errorf("its Effect is %q, and not Allow or Deny", w.Effect)
	}
	if err := s.setPrincipals(of, w); err != nil {
		return s, err
	}
	if err := s.setActions(w); err != nil {
		return s, err
	}
	if err := s.setResources(of, w); err != nil {
		return s, err
	}
	for operator, keys := range w.Condition {
		if len(keys) == 0 {
			return s, fmt.Errorf("the condition %q has no key", operator)
		}
		for key, scalars := range keys {
			values := make([]string, len(scalars))
			for i, value := range scalars {
				values[i] = string(value)
			}
			c, err := parseCondition(operator, key, values)
			if err != nil {
				return s, err
			}
			s.conditions = append(s.conditions, c)
		}
	}
	return s, nil
}

// either returns the list of whichever of a field and its opposite is given.
func either(field string, plain, opposite []string) (list []string, except bool, err error) {
	switch {
	case (plain == nil) == (opposite == nil):
		return nil, false, fmt.Errorf("it needs either %s or Not%[1]s", field)
	case len(plain)+len(opposite) == 0:
		return nil, false, fmt.Errorf("it names no %s", field)
	}
	return slices.Concat(plain, opposite), opposite != nil, nil
}

var (
	ownPrincipal     = regexp.MustCompile(`^` + accountARN + `(root|(ringbucket|user)/[a-z0-9.-]+)$`)
	foreignPrincipal = regexp.MustCompile(`^(\d{12}|arn:aws:iam::[\w-]+:(root|(user|role)/[^*?]+))$`)
)

func (s *statement) setPrincipals(of subject, w writtenStatement) error {
	written := w.Principal
	switch s.exceptPrincipals = w.NotPrincipal != nil; {
	case of.user != "" && (written != nil || s.exceptPrincipals):
		return errors.New("a user's policy has no Principal")
	case of.user != "":
		s.principals = []string{UserARN(of.user)}
		return nil
	case s.exceptPrincipals == (written != nil):
		return errors.New("it needs either Principal or NotPrincipal")
	case s.exceptPrincipals && s.allow:
		return errors.New("NotPrincipal goes only with Deny")
	case s.exceptPrincipals:
		written = w.NotPrincipal
	}
	for kind, names := range *written {
		for _, name := range names {
			switch {
			case kind != "AWS" && kind != "CanonicalUser":
				return fmt.Errorf("a ring has no principals of the kind %q", kind)
			case name == Account:
				name = rootARN
			case name == everyone, ownPrincipal.MatchString(name):
			case foreignPrincipal.MatchString(name) && !strings.HasPrefix(name, accountARN) && (s.allow || s.exceptPrincipals):
				// Nobody of another account can call, so this opens nothing. In a Deny it would close nothing.
			default:
				return fmt.Errorf("the principal %q is not *, %s, %sNAME or %sNAME", name, rootARN, ringBucketARN, userARN)
			}
			s.principals = append(s.principals, name)
		}
	}
	if len(s.principals) == 0 {
		return errors.New("it names no Principal")
	}
	return nil
}

func (s *statement) setActions(w writtenStatement) error {
	patterns, except, err := either("Action", w.Action, w.NotAction)
	if err != nil {
		return err
	}
	grantsOthers := s.allow && !except && slices.ContainsFunc(s.principals, func(name string) bool { return name != rootARN })
	s.actions = map[Action]bool{}
	for _, pattern := range patterns {
		named := actionsLike(pattern)
		switch {
		case len(named) == 0:
			return fmt.Errorf("a ring does not know the action %q", pattern)
		case grantsOthers && len(named) == 1 && (actions[named[0]].power == owning || named[0] == PutBucketAcl):
			return fmt.Errorf("%s is for the root key alone", pattern)
		}
		for _, action := range named {
			s.actions[action] = true
		}
	}
	if except {
		for action := range actions {
			s.actions[action] = !s.actions[action]
		}
		maps.DeleteFunc(s.actions, func(_ Action, named bool) bool { return !named })
	}
	return nil
}

func (s *statement) setResources(of subject, w writtenStatement) (err error) {
	if s.resources, s.exceptResources, err = either("Resource", w.Resource, w.NotResource); err != nil {
		return err
	}
	var ofBucket, ofObjects bool
	bucket := cmp.Or(of.bucket, "BUCKET")
	for i, resource := range s.resources {
		if err := refuseVariables(resource); err != nil {
			return err
		}
		pattern, isARN := strings.CutPrefix(resource, resourceARN)
		bucketPattern, _, hasKey := strings.Cut(pattern, "/")
		if (!isARN && resource != "*") || of.user == "" && !like(bucketPattern, bucket) {
			return fmt.Errorf("the resource %q is not %s%s or in it", resource, resourceARN, bucket)
		}
		s.resources[i] = pattern
		ofBucket, ofObjects = ofBucket || !hasKey, ofObjects || hasKey || strings.Contains(pattern, "*")
	}
	for action := range s.actions {
		if onObject := actions[action].onObject; s.exceptResources || onObject && ofObjects || !onObject && ofBucket {
			return nil
		}
	}
	return fmt.Errorf("none of its actions applies to its resources: the bucket is %s%s, and its objects are %[1]s%[2]s/*", resourceARN, bucket)
}
