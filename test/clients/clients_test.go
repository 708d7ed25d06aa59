//go:build clients

// Package clients runs real S3 clients, with the settings of docs/connect, against a ring.
package clients

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/ringtest"
)

// largeFile is past the size at which every client starts a multipart upload, as it is set up here.
const largeFile = 24<<20 + 1

// client stores a folder in a new bucket, and brings a bucket back into an empty folder.
type client struct {
	name    string
	store   func(s *session, bucket string)
	restore func(s *session, bucket, dir string)
}

var clients = []client{awsCLI, rclone, restic, s3cmd, goSDK, minioGo, libcloud, awsCRT, django}

// session is one test's view of a ring, and of the tree that goes into it.
type session struct {
	t    *testing.T
	ring *ringtest.Ring
	tree string
	home string
	// user, if set, is who runs the programs.
	user *syscall.Credential
}

func (s *session) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *session) createBucket(name string) {
	s.t.Helper()
	_, err := s.ring.S3(0).CreateBucket(s.t.Context(), &s3.CreateBucketInput{Bucket: &name})
	s.must(err)
}

func TestClients(t *testing.T) {
	for _, scheme := range []string{"http", "https"} {
		t.Run(scheme, func(t *testing.T) {
			s := &session{t: t, ring: ringtest.StartWith(t, ringtest.Spec(4, 2, 5, "ED"), ringtest.Options{HTTPS: scheme == "https"})}
			s.makeTree()
			s.eachClient("whole", func(s *session, c client) {
				c.store(s, c.name+"-whole")
				s.verify(c, c.name+"-whole")
			})
			s.ring.Stop(1)
			s.eachClient("a member down", func(s *session, c client) {
				s.verify(c, c.name+"-whole")
				c.store(s, c.name+"-down")
				s.verify(c, c.name+"-down")
			})
		})
	}
}

func (s *session) eachClient(state string, test func(*session, client)) {
	s.t.Run(state, func(t *testing.T) {
		for _, c := range clients {
			t.Run(c.name, func(t *testing.T) {
				t.Parallel()
				test(&session{t: t, ring: s.ring, tree: s.tree, home: t.TempDir()}, c)
			})
		}
	})
}

func TestAMultipartUploadOfOneGiB(t *testing.T) {
	s := &session{t: t, ring: ringtest.Start(t, ringtest.Spec(4, 2, 5, "ED")), home: t.TempDir()}
	path := filepath.Join(t.TempDir(), "large")
	s.writeRandom(path, 1<<30)
	want := s.digest(path)
	s.aws("s3", "mb", "s3://large")
	for _, state := range []string{"whole", "down"} {
		if state == "down" {
			s.ring.Stop(1)
		}
		s.aws("s3", "cp", "--only-show-errors", path, "s3://large/"+state)
		if head := s.aws("s3api", "head-object", "--bucket", "large", "--key", state); !strings.Contains(head, `-128\"`) {
			t.Errorf("the object does not have 128 parts: %s", head)
		}
		s.aws("s3", "cp", "--only-show-errors", "s3://large/"+state, path+".back")
		if s.digest(path+".back") != want {
			t.Errorf("%s: the download differs", state)
		}
		s.must(os.Remove(path + ".back"))
		s.aws("s3", "rm", "s3://large/"+state)
	}
}

// makeTree copies a part of Go's own source, and adds the files that clients trip over.
func (s *session) makeTree() {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	s.must(err)
	s.tree = s.t.TempDir()
	s.must(os.CopyFS(s.tree, os.DirFS(filepath.Join(strings.TrimSpace(string(root)), "src", "net", "http"))))
	for name, size := range map[string]int64{"empty": 0, "a b+c%20d&e=é.txt": 17, "large.bin": largeFile} {
		s.writeRandom(filepath.Join(s.tree, name), size)
	}
}

func (s *session) writeRandom(path string, size int64) {
	file, err := os.Create(path)
	s.must(err)
	_, err = io.CopyN(file, rand.NewChaCha8([32]byte{}), size)
	s.must(err)
	s.must(file.Close())
}

func (s *session) digest(path string) string {
	file, err := os.Open(path)
	s.must(err)
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	s.must(err)
	return fmt.Sprintf("%x", hash.Sum(nil))
}

// digests returns the digest of each file under dir, by its key.
func (s *session) digests(dir string) map[string]string {
	digests := map[string]string{}
	s.must(fs.WalkDir(os.DirFS(dir), ".", func(key string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			digests[key] = s.digest(filepath.Join(dir, key))
		}
		return err
	}))
	return digests
}

func (s *session) verify(c client, bucket string) {
	dir := s.t.TempDir()
	c.restore(s, bucket, dir)
	if got, want := s.digests(dir), s.digests(s.tree); !maps.Equal(got, want) {
		s.t.Fatalf("the %d files from %s differ from the %d that were stored", len(got), bucket, len(want))
	}
}
