package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	strictjson "sigs.k8s.io/json"
)

// document is a policy as it is written. Its types bound how deep it can nest.
type document struct {
	Version   string
	ID        string `json:"Id"`
	Statement oneOrMany[writtenStatement]
}

type writtenStatement struct {
	Sid, Effect             string
	Principal, NotPrincipal *writtenPrincipal
	Action, NotAction       oneOrMany[string]
	Resource, NotResource   oneOrMany[string]
	Condition               map[string]map[string]oneOrMany[scalar]
}

// decode refuses a field that is unknown, in another case, or given twice. encoding/json would pass
// over each, and so enforce another policy than its author reads.
func decode[T any](text []byte, into *T) error {
	lapses, err := strictjson.UnmarshalStrict(text, into)
	return errors.Join(append(lapses, err)...)
}

type oneOrMany[T any] []T

func (list *oneOrMany[T]) UnmarshalJSON(text []byte) error {
	if bytes.HasPrefix(text, []byte("[")) {
		return decode(text, (*[]T)(list))
	}
	*list = make([]T, 1)
	return decode(text, &(*list)[0])
}

// scalar is a string, or the text of a number or a boolean.
type scalar string

func (s *scalar) UnmarshalJSON(text []byte) error {
	switch text[0] {
	case '"':
		return json.Unmarshal(text, (*string)(s))
	case '[', '{', 'n':
		return fmt.Errorf("a condition's value must be a string, a number or a boolean, not %.20s", text)
	}
	*s = scalar(text)
	return nil
}

// writtenPrincipal has names by their kind.
type writtenPrincipal map[string]oneOrMany[string]

func (p *writtenPrincipal) UnmarshalJSON(text []byte) error {
	if string(text) == `"*"` {
		*p = writtenPrincipal{"AWS": {everyone}}
		return nil
	}
	if text[0] != '{' {
		return errors.New(`a principal must be "*", or an object such as {"AWS": "` + rootARN + `"}`)
	}
	return decode(text, (*map[string]oneOrMany[string])(p))
}
