package dev

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/google/uuid"
	"k8s.io/apimachinery/pkg/api/equality"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/manifest"
)

// Dir is the folder that holds a local ring.
type Dir string

// Program is one of a member's two processes.
type Program string

// The programs of a member.
const (
	Agent   Program = "agent"
	Gateway Program = "gateway"
)

func (d Dir) join(names ...string) string { return filepath.Join(string(d), filepath.Join(names...)) }

// Volume returns the folder that is a member's volume.
func (d Dir) Volume(member int) string { return d.join(fmt.Sprint("member-", member)) }

// Env returns the file with the clients' settings, which exists from when the ring serves.
func (d Dir) Env() string { return d.join("env") }

// Log returns the file that a process writes its output to.
func (d Dir) Log(program Program, member int) string {
	return d.join("logs", fmt.Sprintf("%s-%d.log", program, member))
}

// PID returns the file that holds the ID of a process while it runs.
func (d Dir) PID(program Program, member int) string {
	return d.join("run", fmt.Sprintf("%s-%d.pid", program, member))
}

// lock claims the folder for one supervisor, until unlock or the end of the process.
func (d Dir) lock() (*os.File, error) {
	for _, name := range []string{"run", "logs", "secrets"} {
		if err := os.MkdirAll(d.join(name), 0o700); err != nil {
			return nil, err
		}
	}
	file, err := os.OpenFile(d.join("run", "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return file, nil
	}
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = fmt.Errorf("a ring is already running in %s: stop it first, or use another folder", d)
	}
	return nil, errors.Join(err, file.Close())
}

// unlock does not leave it to closing: a child that is just being started shares the file, and
// with it the lock.
func unlock(file *os.File) error {
	return errors.Join(syscall.Flock(int(file.Fd()), syscall.LOCK_UN), file.Close())
}

// record is what a ring must remember between runs, and what the operator keeps in the cluster.
type record struct {
	ID         string                 `json:"id"`
	Name       string                 `json:"name"`
	Generation int64                  `json:"generation"`
	Spec       v1alpha1.RingStoreSpec `json:"spec"`
	Founders   []string               `json:"founders,omitempty"`
	// Members is how many members run, which is more than the spec's until a reshape sheds them.
	Members   int    `json:"members"`
	AccessKey string `json:"accessKey"`
	SecretKey string `json:"secretKey"`
	// HadKey says that an encryption key has been made, so that no other ever is.
	HadKey bool `json:"hadKey,omitempty"`
}

// recordFor returns the folder's record updated to a manifest, or a new one. It writes nothing.
func (d Dir) recordFor(ring *v1alpha1.RingStore) (record, error) {
	var r record
	stored, err := os.ReadFile(d.join("ring.json"))
	if errors.Is(err, fs.ErrNotExist) {
		return record{
			ID: uuid.NewString(), Name: ring.Name, Generation: 1, Spec: ring.Spec, Members: int(ring.Spec.Members),
			AccessKey: rand.Text()[:20], SecretKey: (rand.Text() + rand.Text())[:40],
		}, nil
	}
	if err != nil {
		return r, err
	}
	if err := json.Unmarshal(stored, &r); err != nil || r.ID == "" {
		return r, fmt.Errorf("%s is damaged: restore it, since the volumes belong to the ring that it names", d.join("ring.json"))
	}
	if r.Name != ring.Name {
		return r, fmt.Errorf("%s holds the ring %q, not %q: use that name, or another folder", d, r.Name, ring.Name)
	}
	if err := manifest.CheckUpdate(r.Spec, ring.Spec); err != nil {
		return r, err
	}
	if !equality.Semantic.DeepEqual(r.Spec, ring.Spec) {
		r.Generation++
	}
	if r.Founders == nil {
		r.Members = 0 // A ring that never formed has no members to shed.
	}
	r.Spec, r.Members = ring.Spec, max(r.Members, int(ring.Spec.Members))
	return r, nil
}

func (d Dir) save(r record) error {
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(d.join("ring.json"), string(encoded)+"\n")
}

// replaceFile gives a file new contents in one step. They are durable if it returns nil.
func replaceFile(path, contents string) error {
	file, err := os.OpenFile(path+".new", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(contents)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	parent, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
