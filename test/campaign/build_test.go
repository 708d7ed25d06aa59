//go:build campaign

package campaign

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const agentCommand = "cmd/ringstore/agent.go"

// clockedPackages are where an agent and a gateway read the clock.
var clockedPackages = []string{"agent", "chain", "diskwatch", "gateway", "index", "peer", "pki", "volume", "wire"}

var (
	clockCall     = regexp.MustCompile(`\btime\.(Now|Since|Until)\b`)
	packageClause = regexp.MustCompile(`(?m)^package \w+$`)
)

// mutation replaces the one match of a pattern in a file, to rig the program or to break it on purpose.
type mutation struct{ file, pattern, replacement string }

// rigging changes what the agent's command passes to the agent, and keeps line numbers.
var rigging = []mutation{
	{agentCommand, packageClause.String(), `$0; import "ringstore.io/ringstore/test/campaign/disk"`},
	{agentCommand, `\bvfs\.Default\b`, "vfs.FS(disk.FromEnvironment())"},
	{agentCommand, `\bagent\.Run\(`, "runWithShortLog("},
	{agentCommand, `\z`, fmt.Sprintf(`
func runWithShortLog(ctx context.Context, config agent.Config) error {
	config.SnapshotEntries = %d
	return agent.Run(ctx, config)
}
`, logEntries)},
}

// checkpointing has every other member start and rebuild as one with many blobs does. Its full audit follows soon.
var checkpointing = []mutation{
	{agentCommand, `config\.SnapshotEntries = \d+`, "$0; config.ManyBlobs = int64(config.Peer.Self % 2)"},
	{"internal/agent/sweep/audit.go", `fullAuditDelay = .*`, "fullAuditDelay = 10 * time.Second"},
}

// sources holds the changed files of a build, by path.
type sources map[string]string

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// build compiles the program with a clock that can be set, a disk that can fail and a short log.
// It leaves the checkout as it is.
func build(t *testing.T, race bool, mutations ...mutation) string {
	t.Helper()
	root, err := filepath.Abs("../..")
	must(t, err)
	changed := sources{filepath.Join(root, "internal/skew/skew.go"): readText(t, "testdata/skew.go")}
	for _, name := range clockedPackages {
		changed.replaceClock(t, filepath.Join(root, "internal", name))
	}
	for _, m := range slices.Concat(rigging, mutations) {
		changed.mutate(t, root, m)
	}
	dir := t.TempDir()
	program := filepath.Join(dir, "ringstore")
	command := exec.Command("go", "build", "-buildvcs=false", fmt.Sprint("-race=", race), "-ldflags=-w",
		"-overlay", changed.writeOverlay(t, dir), "-o", program, "./cmd/ringstore")
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("build ringstore: %v\n%s", err, output)
	}
	return program
}

// replaceClock keeps line numbers, so that a stack trace fits the checkout.
func (s sources) replaceClock(t *testing.T, dir string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		if text := readText(t, path); clockCall.MatchString(text) && strings.Contains(text, `"time"`) {
			text = packageClause.ReplaceAllString(text, `$0; import "ringstore.io/ringstore/internal/skew"`)
			s[path] = clockCall.ReplaceAllString(text, "skew.$1") + "\nvar _, _ = time.Now, skew.Now\n"
		}
		return nil
	}))
}

func (s sources) mutate(t *testing.T, root string, m mutation) {
	t.Helper()
	path, pattern := filepath.Join(root, m.file), regexp.MustCompile(m.pattern)
	if s[path] == "" {
		s[path] = readText(t, path)
	}
	if matches := len(pattern.FindAllString(s[path], -1)); matches != 1 {
		t.Fatalf("%s has %d matches of %q; fit the mutation to the code", m.file, matches, m.pattern)
	}
	s[path] = pattern.ReplaceAllString(s[path], m.replacement)
}

func (s sources) writeOverlay(t *testing.T, dir string) string {
	t.Helper()
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, text := range s {
		copied := filepath.Join(dir, fmt.Sprint(len(overlay.Replace), ".go"))
		must(t, os.WriteFile(copied, []byte(text), 0o600))
		overlay.Replace[path] = copied
	}
	encoded, err := json.Marshal(overlay)
	must(t, err)
	path := filepath.Join(dir, "overlay.json")
	must(t, os.WriteFile(path, encoded, 0o600))
	return path
}
