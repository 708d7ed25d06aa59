package history

import (
	"fmt"
	"slices"

	"github.com/anishathalye/porcupine"
)

// Marker is the value of a delete marker, where a version is read by its ID or listed.
const Marker = "marker"

// Version is an entry of a listing of versions.
type Version struct {
	ID, Value string
	Latest    bool
}

// Versioned is a bucket with versioning enabled.
var Versioned = Model{porcupine.Model{
	Init: func() any { return [Keys]stack{} },
	Step: func(state, operation, _ any) (bool, any) {
		stacks := state.([Keys]stack)
		legal := operation.(*Operation).applyToVersions(&stacks)
		return legal, stacks
	},
	Equal: func(a, b any) bool {
		first, second := a.([Keys]stack), b.([Keys]stack)
		return slices.EqualFunc(first[:], second[:], stack.equal)
	},
	DescribeOperation: describe,
	DescribeState:     func(state any) string { return fmt.Sprint(state) },
}}

// stored has no ID if a change in doubt made it, until a read shows one.
type stored struct{ id, value string }

// stack is a key's versions, the latest first. States share its slices, so none is changed in place.
type stack struct {
	versions []stored
	// erased is sorted. It keeps a deleted marker that returns from passing for one in doubt.
	erased []string
}

func (s stack) equal(other stack) bool {
	return slices.Equal(s.versions, other.versions) && slices.Equal(s.erased, other.erased)
}

func (s stack) current() string {
	if len(s.versions) == 0 || s.versions[0].value == Marker {
		return Absent
	}
	return s.versions[0].value
}

func (s stack) find(id string) int {
	return slices.IndexFunc(s.versions, func(v stored) bool { return v.id == id })
}

func (s stack) unused(id string) bool {
	return id != "" && s.find(id) < 0 && !slices.Contains(s.erased, id)
}

// identify says whether the version at a depth can have an ID, which it then keeps.
func (s *stack) identify(depth int, id string) bool {
	if known := s.versions[depth].id; known != "" {
		return known == id
	}
	if !s.unused(id) {
		return false
	}
	s.versions = slices.Clone(s.versions)
	s.versions[depth].id = id
	return true
}

func (s *stack) shows(listed []Version) bool {
	if len(listed) != len(s.versions) {
		return false
	}
	for depth, v := range listed {
		if v.Value != s.versions[depth].value || v.Latest != (depth == 0) || !s.identify(depth, v.ID) {
			return false
		}
	}
	return true
}

func (s *stack) push(o *Operation) bool {
	holds := !o.Conditional || s.current() == o.Expected
	switch {
	case o.Outcome == Refused:
		return !holds
	case !holds:
		return o.Outcome == InDoubt
	}
	made := stored{value: o.Value}
	if o.Kind == Delete {
		made.value = Marker
	}
	s.versions = slices.Concat([]stored{made}, s.versions)
	return o.Outcome == InDoubt || s.identify(0, o.Version)
}

func (s *stack) erase(id string) {
	if depth := s.find(id); depth >= 0 {
		s.versions = slices.Concat(s.versions[:depth], s.versions[depth+1:])
		s.erased = slices.Concat(s.erased, []string{id})
		slices.Sort(s.erased)
	}
}

// applyToVersions says whether the operation can happen in a state, and changes that.
func (o *Operation) applyToVersions(stacks *[Keys]stack) bool {
	s := &stacks[o.Key]
	switch o.Kind {
	case Get:
		return s.current() == o.Value && (o.Value == Absent || s.identify(0, o.Version))
	case GetVersion:
		if depth := s.find(o.Version); depth >= 0 {
			return s.versions[depth].value == o.Value
		}
		return o.Value == Absent
	case DeleteVersion:
		s.erase(o.Version)
		return true
	case List:
		return slices.EqualFunc(stacks[:], o.Listed[:], func(s stack, value string) bool { return s.current() == value })
	case ListVersions:
		for key := range stacks {
			if !stacks[key].shows(o.Versions[key]) {
				return false
			}
		}
		return true
	}
	return s.push(o)
}
