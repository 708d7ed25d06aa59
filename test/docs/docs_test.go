// Package docs checks that the manual hangs together.
package docs

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	repository = os.DirFS("../..")

	codeBlock   = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^):]+)\)`) // A colon marks a link to another site.
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func pages(t *testing.T) []string {
	t.Helper()
	all := []string{"README.md"}
	for _, pattern := range []string{"docs/*.md", "docs/*/*.md"} {
		found, err := fs.Glob(repository, pattern)
		if err != nil || len(found) == 0 {
			t.Fatalf("no pages match %s: %v", pattern, err)
		}
		all = append(all, found...)
	}
	return all
}

// find returns what the pattern captures in a page, outside its code blocks.
func find(t *testing.T, page string, pattern *regexp.Regexp) (captured []string) {
	t.Helper()
	text, err := fs.ReadFile(repository, page)
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range pattern.FindAllSubmatch(codeBlock.ReplaceAll(text, nil), -1) {
		captured = append(captured, string(match[1]))
	}
	return captured
}

// anchorOf follows GitHub's rule.
func anchorOf(title string) string {
	return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
}

func TestEveryLinkLeadsToAFileAndAHeading(t *testing.T) {
	for _, page := range pages(t) {
		for _, written := range find(t, page, link) {
			file, anchor, _ := strings.Cut(written, "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s: %v", page, written, err)
			} else if anchor != "" && !slices.ContainsFunc(find(t, target, heading), func(title string) bool { return anchorOf(title) == anchor }) {
				t.Errorf("%s links to %s, which has no such heading", page, written)
			}
		}
	}
}

func TestTheREADMELeadsToEveryPage(t *testing.T) {
	listed := find(t, "README.md", link)
	for _, page := range pages(t)[1:] {
		if !slices.Contains(listed, page) {
			t.Errorf("the README does not link to %s", page)
		}
	}
}
