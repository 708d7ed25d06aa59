package ringtest

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
)

var build, buildPrevious = sync.OnceValues(buildExecutable), sync.OnceValues(buildPreviousExecutable)

// Executable returns the path of the ringstore program, built from this checkout.
func Executable(t testing.TB) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatalf("build ringstore: %v", err)
	}
	return path
}

// PreviousExecutable returns the path of the previous release's program, built from git history.
func PreviousExecutable(t testing.TB) string {
	t.Helper()
	path, err := buildPrevious()
	if err != nil {
		t.Fatalf("build the previous release: %v", err)
	}
	return path
}

func checkout() (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(module))), err
}

func buildExecutable() (string, error) {
	root, err := checkout()
	if err != nil {
		return "", err
	}
	if err := dependOnSources(root); err != nil {
		return "", err
	}
	return compile(root)
}

func buildPreviousExecutable() (string, error) {
	root, err := checkout()
	if err != nil {
		return "", err
	}
	var complaint strings.Builder
	unpack := exec.Command(filepath.Join(root, "hack", "previous-release"))
	unpack.Stderr = &complaint
	source, err := unpack.Output()
	if err != nil {
		return "", fmt.Errorf("%w\n%s", err, &complaint)
	}
	return compile(strings.TrimSpace(string(source)))
}

// compile builds into the source's bin folder, where the tests of all packages share one link step.
func compile(root string) (string, error) {
	path := filepath.Join(root, "bin", "test", "ringstore")
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	command := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/ringstore")
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return path, nil
}

// dependOnSources looks at the program's files, so that "go test" does not reuse a result from
// before they changed.
func dependOnSources(root string) error {
	for _, name := range []string{"go.mod", "api", "cmd", "internal"} {
		err := filepath.WalkDir(filepath.Join(root, name), func(path string, _ fs.DirEntry, err error) error {
			if err == nil {
				_, err = os.Stat(path)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
