// Package manifest reads a RingStore from a file with no API server. It accepts the files that
// kubectl does, and refuses the specs that the API server does, for the same causes.
package manifest

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	utilyaml "k8s.io/apimachinery/pkg/util/yaml"
	strictjson "sigs.k8s.io/json"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	kind = "RingStore"
	// sniffBytes is how far kubectl looks for the brace that marks a file as JSON.
	sniffBytes = 4096
)

var otherKinds = []string{"RingStoreList", "RingBucket", "RingBucketList", "RingUser", "RingUserList"}

// ReadFile is Read of a file, or of standard input if path is "-".
func ReadFile(path string) (*v1alpha1.RingStore, error) {
	if path == "-" {
		return Read(os.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	ring, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return ring, nil
}

// Read returns the one RingStore of a manifest, valid and with its defaults. The manifest is YAML
// or JSON, in UTF-8 or in UTF-16 with a byte-order mark. Objects of other kinds are passed over.
func Read(r io.Reader) (*v1alpha1.RingStore, error) {
	documents, err := split(transform.NewReader(r, unicode.BOMOverride(unicode.UTF8.NewDecoder())))
	if err != nil {
		return nil, fmt.Errorf("not valid YAML or JSON: %w", err)
	}
	rings, err := findRings(documents)
	switch {
	case err != nil:
		return nil, err
	case len(rings) == 0:
		return nil, fmt.Errorf("no object has kind %s", kind)
	case len(rings) > 1:
		return nil, fmt.Errorf("%d objects have kind %s: keep one to a manifest", len(rings), kind)
	}
	return decode(rings[0])
}

// split returns each document as JSON.
func split(r io.Reader) ([]json.RawMessage, error) {
	decoder := utilyaml.NewYAMLOrJSONDecoder(r, sniffBytes)
	var documents []json.RawMessage
	for {
		var document json.RawMessage
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if err != nil {
			return nil, err
		}
		if len(document) > 0 && string(document) != "null" {
			documents = append(documents, document)
		}
	}
}

// findRings returns the documents that are RingStores, with those inside lists.
func findRings(documents []json.RawMessage) ([]json.RawMessage, error) {
	var rings []json.RawMessage
	for i, document := range documents {
		var header struct {
			APIVersion string            `json:"apiVersion"`
			Kind       string            `json:"kind"`
			Items      []json.RawMessage `json:"items"`
		}
		if err := strictjson.UnmarshalCaseSensitivePreserveInts(document, &header); err != nil || header.Kind == "" {
			return nil, fmt.Errorf("document %d is not a Kubernetes object: it needs apiVersion and kind", i+1)
		}
		switch ours := v1alpha1.GroupVersion.String(); {
		case header.Kind == kind && header.APIVersion == ours:
			rings = append(rings, document)
		case header.Kind == kind:
			return nil, fmt.Errorf("apiVersion %q has no kind %s: use %s", header.APIVersion, kind, ours)
		case header.APIVersion == ours && !slices.Contains(otherKinds, header.Kind):
			return nil, fmt.Errorf("%s has no kind %q: use %s", ours, header.Kind, kind)
		}
		listed, err := findRings(header.Items)
		if err != nil {
			return nil, err
		}
		rings = append(rings, listed...)
	}
	return rings, nil
}

func decode(document json.RawMessage) (*v1alpha1.RingStore, error) {
	var written tree
	if err := strictjson.UnmarshalCaseSensitivePreserveInts(document, &written); err != nil {
		return nil, err
	}
	// These come first because the typed decoder names no field when such a value is malformed.
	problems := written.checkValues()
	if len(problems) > 0 {
		return nil, invalid(problems)
	}
	var ring v1alpha1.RingStore
	unknown, err := strictjson.UnmarshalStrict(document, &ring)
	if err != nil {
		return nil, invalid([]string{explain(err)})
	}
	for _, field := range unknown {
		problems = append(problems, field.Error()+hint(field.Error()))
	}
	if problems = append(problems, written.checkRequired()...); len(problems) > 0 {
		return nil, invalid(problems)
	}
	ring.Spec.SetDefaults()
	ring.Status = v1alpha1.RingStoreStatus{}
	if problems = slices.Concat(checkName(ring.Name), checkGeometry(ring.Spec), checkReferences(ring.Spec), checkExceptions(ring.Spec.Storage.Members)); len(problems) > 0 {
		return nil, invalid(problems)
	}
	return &ring, nil
}

// explain words a decoder's error in terms of the manifest rather than of Go.
func explain(err error) string {
	var mismatch *json.UnmarshalTypeError
	if !errors.As(err, &mismatch) {
		return err.Error()
	}
	want := mismatch.Type.Kind().String()
	switch mismatch.Type.Kind() {
	case reflect.Struct, reflect.Map:
		want = "object"
	case reflect.Slice:
		want = "array"
	}
	return fmt.Sprintf("%s: must be of type %s, not %s", mismatch.Field, want, mismatch.Value)
}

// hint helps those who name fields after the code's mathematics.
func hint(unknown string) string {
	switch strings.ToLower(strings.TrimPrefix(unknown, "unknown field ")) {
	case `"spec.false"`:
		return ` (YAML reads the key "n" as false): use "members"`
	case `"spec.n"`, `"spec.replicas"`, `"spec.members"`:
		return `: use "members"`
	case `"spec.m"`, `"spec.datasymbols"`, `"spec.data_symbols"`:
		return `: use "dataSymbols"`
	}
	return ""
}

func invalid(problems []string) error {
	if len(problems) == 1 {
		return fmt.Errorf("the %s is invalid: %s", kind, problems[0])
	}
	return fmt.Errorf("the %s is invalid:\n* %s", kind, strings.Join(problems, "\n* "))
}
