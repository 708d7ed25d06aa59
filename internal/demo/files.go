package demo

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// largestFile is the most that one S3 PUT takes.
const largestFile = 5 << 30

// file is a file to store. Its digest is of the bytes that were sent.
type file struct {
	path, key string
	size      int64
	digest    [sha256.Size]byte
}

// collection is the files to store, and where they are from.
type collection struct {
	origin  string
	files   []*file
	bytes   int64
	skipped int
}

// collect lists the files of a folder, or if none is named, some that this machine is sure to have.
func collect(ctx context.Context, folder string) (*collection, error) {
	if folder != "" {
		found := &collection{origin: folder}
		if err := found.add(folder); err != nil {
			return nil, err
		}
		if found.bytes == 0 {
			return nil, fmt.Errorf("%s has no readable file with data in it: name another folder, or none", folder)
		}
		return found, nil
	}
	for _, root := range goRoots(ctx) {
		found := &collection{origin: "Go's sources and tools in " + root}
		if found.add(filepath.Join(root, "src", "net")) == nil && found.bytes > 0 {
			_ = found.add(filepath.Join(root, "pkg", "tool")) // The sources will do if the tools are elsewhere.
			return found, nil
		}
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	found := &collection{origin: "this program, since Go is not installed"}
	return found, found.add(self)
}

// goRoots lists where Go may be. A binary built with -trimpath has no record of that.
func goRoots(ctx context.Context) []string {
	command := exec.CommandContext(ctx, "go", "env", "GOROOT")
	command.Env = append(os.Environ(), "GOTOOLCHAIN=local")
	output, _ := command.Output() // Without the go command, the other places remain.
	roots := []string{os.Getenv("GOROOT"), strings.TrimSpace(string(output)), "/usr/local/go", "/usr/lib/go"}
	return slices.DeleteFunc(roots, func(root string) bool { return root == "" })
}

// add takes the regular files under root, which may be a link, and counts all else as skipped.
func (c *collection) add(root string) error {
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return err
	}
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil && path == root:
			return err
		case err == nil && entry.IsDir():
		case err != nil || !entry.Type().IsRegular() || !c.addFile(path):
			c.skipped++
		}
		return nil
	})
}

func (c *collection) addFile(path string) bool {
	opened, err := os.Open(path)
	if err != nil {
		return false
	}
	defer opened.Close()
	info, err := opened.Stat()
	if err != nil || info.Size() > largestFile {
		return false
	}
	// A path may be too long for a key, or not UTF-8; the number keeps keys apart.
	key := fmt.Sprintf("%d/%s", len(c.files), strings.ToValidUTF8(info.Name(), "_"))
	c.files = append(c.files, &file{path: path, key: key, size: info.Size()})
	c.bytes += info.Size()
	return true
}
