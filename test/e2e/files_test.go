//go:build e2e

package e2e

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// uploadFiles stores real files until they add up to size: some hundred small source files, and
// then the large files of the Go installation and the programs that this test runs.
func (s *store) uploadFiles(t *testing.T, size int64) {
	t.Helper()
	goroot := run(t, "go", "env", "GOROOT")
	kubectl, err := exec.LookPath("kubectl")
	must(t, err)
	self, err := os.Executable()
	must(t, err)

	var paths []string
	var total int64
	add := func(root string, atLeast int64) {
		root, err := filepath.EvalSymlinks(root)
		must(t, err)
		must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || !entry.Type().IsRegular() || total >= size {
				return err
			}
			info, err := entry.Info()
			if err == nil && info.Size() >= atLeast {
				paths, total = append(paths, path), total+info.Size()
			}
			return err
		}))
	}
	add(filepath.Join(goroot, "src", "os"), 0)
	add(goroot, largeObject+1)
	add(kubectl, 0)
	add(self, 0)
	add("../../bin/image", 0)
	if total < size {
		t.Fatalf("found only %d bytes of files, want %d", total, size)
	}

	began := time.Now()
	must(t, forEach(paths, func(ctx context.Context, path string) error {
		content, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		return s.put(ctx, strings.TrimLeft(path, "./"), content)
	}))
	t.Logf("uploaded %d files, %d MB, in %.0f s", len(paths), total/1e6, time.Since(began).Seconds())
}
