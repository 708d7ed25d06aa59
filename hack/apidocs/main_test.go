package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func definitions(t *testing.T) []string {
	t.Helper()
	paths, err := filepath.Glob("../../config/crd/bases/*.yaml")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no resource definitions: %v", err)
	}
	return paths
}

func TestEveryFieldHasADescription(t *testing.T) {
	var check func(path string, object schema)
	check = func(path string, object schema) {
		for name, field := range element(object).Properties {
			// The API server supplies the description of an object's metadata.
			if strings.TrimSpace(field.Description) == "" && name != "metadata" {
				t.Errorf("kubectl explain %s.%s would say nothing", path, name)
			}
			check(path+"."+name, field)
		}
	}
	for _, path := range definitions(t) {
		crd, err := readDefinition(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, version := range crd.Spec.Versions {
			check(crd.Spec.Names.Singular, *version.Schema.OpenAPIV3Schema)
		}
	}
}

func TestEveryLinkLeadsToASection(t *testing.T) {
	output := filepath.Join(t.TempDir(), "api.md")
	if err := write(output, definitions(t)); err != nil {
		t.Fatal(err)
	}
	page, err := os.ReadFile(output)
	if err != nil {
		t.Fatal(err)
	}
	// Markdown renderers make an anchor of a heading's letters, digits and spaces.
	headings := strings.ReplaceAll(regexp.MustCompile(`[^a-z0-9 #\n]`).ReplaceAllString(strings.ToLower(string(page)), ""), " ", "-")
	links := regexp.MustCompile(`\]\(#(.*?)\)`).FindAllSubmatch(page, -1)
	if len(links) == 0 {
		t.Fatal("the page has no links")
	}
	for _, link := range links {
		if !strings.Contains(headings, "\n###-"+string(link[1])+"\n") {
			t.Errorf("no heading has the anchor %s", link[1])
		}
	}
}
