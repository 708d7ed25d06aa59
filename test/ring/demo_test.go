package ring

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/ringtest"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	for _, name := range []string{"plain.txt", "a b+c%20?#&=.txt", "ünï 文件", "line\nbreak", ".hidden"} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(strings.Repeat(name, 1000)), 0o600))
	}
	must(t, os.WriteFile(filepath.Join(folder, "empty"), nil, 0o600))
	must(t, os.Symlink("nowhere", filepath.Join(folder, "link")))

	for name, test := range map[string]struct {
		arguments []string
		says      string
	}{
		"with Go's files": {[]string{"demo"}, "Go's sources"},
		"with a folder":   {[]string{"demo", folder}, "6 files"},
	} {
		t.Run(name, func(t *testing.T) {
			temporary := t.TempDir()
			demo := exec.CommandContext(t.Context(), ringtest.Executable(t), test.arguments...)
			demo.Env = append(os.Environ(), "TMPDIR="+temporary)
			output, err := demo.CombinedOutput()
			for _, want := range []string{test.says, "5.00 symbols moved for every 2 restored", "Every file is intact."} {
				if err != nil || !strings.Contains(string(output), want) {
					t.Fatalf("the demo ended with %v, and should say %q:\n%s", err, want, output)
				}
			}
			if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
				t.Errorf("the demo left %v behind, with error %v", left, err)
			}
		})
	}
}

func TestDemoNamesAFolderThatItCannotUse(t *testing.T) {
	t.Parallel()
	expectRefusal(t, "no readable file with data", "demo", t.TempDir())
	expectRefusal(t, "no such file or directory", "demo", filepath.Join(t.TempDir(), "missing"))
}
