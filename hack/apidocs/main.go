// Command apidocs writes the API reference from the resource definitions, which are in turn
// generated from the Go types. So it says what "kubectl explain" says.
package main

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	apiextensions "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"
)

const preface = `# API reference

<!-- Generated from api/ by "make generate". -->

` + "`kubectl explain ringstore.spec.repair`" + ` prints the same descriptions.
`

type schema = apiextensions.JSONSchemaProps

// kubernetesTypes are the fields whose insides Kubernetes documents.
var kubernetesTypes = map[string]string{
	"conditions":       "Condition",
	"imagePullSecrets": "LocalObjectReference",
	"tolerations":      "Toleration",
	"clients":          "NetworkPolicyPeer",
}

func main() {
	output := flag.String("output", "", "page to write")
	flag.Parse()
	if err := write(*output, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "apidocs:", err)
		os.Exit(1)
	}
}

func write(output string, definitions []string) error {
	page := bytes.NewBufferString(preface)
	for _, path := range definitions {
		crd, err := readDefinition(path)
		if err != nil {
			return err
		}
		for _, version := range crd.Spec.Versions {
			root := version.Schema.OpenAPIV3Schema
			fmt.Fprintf(page, "\n## %s\n\n`apiVersion: %s/%s`\n\n%s\n", crd.Spec.Names.Kind, crd.Spec.Group, version.Name, prose(root.Description))
			for _, part := range []string{"spec", "status"} {
				writeSection(page, crd.Spec.Names.Kind+" "+part, root.Properties[part])
			}
		}
	}
	return os.WriteFile(output, page.Bytes(), 0o644)
}

func readDefinition(path string) (crd apiextensions.CustomResourceDefinition, err error) {
	text, err := os.ReadFile(path)
	if err == nil {
		err = yaml.UnmarshalStrict(text, &crd)
	}
	return crd, err
}

// writeSection gives an object a table of its fields, followed by a section for each that has fields itself.
func writeSection(page *bytes.Buffer, title string, object schema) {
	fmt.Fprintf(page, "\n### %s\n\n%s\n\n| Field | Type | Default | Description |\n| --- | --- | --- | --- |\n", title, prose(object.Description))
	object = element(object)
	names := fieldNames(object)
	for _, name := range names {
		field := object.Properties[name]
		fmt.Fprintf(page, "| `%s` | %s | %s | %s |\n", name, typeOf(title, name, field), defaultOf(object, name), prose(field.Description))
	}
	for _, name := range names {
		if field := object.Properties[name]; hasSection(name, field) {
			writeSection(page, title+"."+name, field)
		}
	}
}

// fieldNames puts the required fields first.
func fieldNames(object schema) []string {
	optional := slices.DeleteFunc(slices.Sorted(maps.Keys(object.Properties)), func(name string) bool {
		return slices.Contains(object.Required, name)
	})
	return slices.Concat(object.Required, optional)
}

// element returns what a list holds, and anything else as it is.
func element(field schema) schema {
	if field.Items != nil {
		return *field.Items.Schema
	}
	return field
}

func hasSection(name string, field schema) bool {
	return len(element(field).Properties) > 0 && kubernetesTypes[name] == ""
}

func typeOf(parent, name string, field schema) string {
	switch {
	case field.Items != nil:
		return "list of " + typeOf(parent, name, element(field))
	case hasSection(name, field):
		return fmt.Sprintf("[object](#%s)", strings.NewReplacer(" ", "-", ".", "").Replace(strings.ToLower(parent+name)))
	case len(field.Properties) > 0:
		return "Kubernetes " + kubernetesTypes[name]
	case field.AdditionalProperties != nil:
		return "map of " + typeOf(parent, name, *field.AdditionalProperties.Schema)
	case field.XIntOrString:
		return "quantity"
	case field.Format == "date-time":
		return "time"
	case len(field.Enum) > 0:
		var values []string
		for _, value := range field.Enum {
			values = append(values, literal(value))
		}
		return strings.Join(values, ", ")
	}
	return field.Type
}

func defaultOf(object schema, name string) string {
	if slices.Contains(object.Required, name) {
		return "required"
	}
	if value := object.Properties[name].Default; value != nil && string(value.Raw) != "{}" {
		return literal(*value)
	}
	return ""
}

func literal(value apiextensions.JSON) string {
	return "`" + strings.Trim(string(value.Raw), `"`) + "`"
}

// prose puts a comment on one line, safe from Markdown.
func prose(comment string) string {
	return strings.NewReplacer("|", `\|`, "*", `\*`, "<", "&lt;").Replace(strings.Join(strings.Fields(comment), " "))
}
