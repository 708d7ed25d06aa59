package gateway

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

const reloadInterval = time.Second

// reloaded is a value made from the files of a mounted Secret. It looks at them again when it is
// used, at most once in reloadInterval. Files that do not parse leave the last good value in use.
type reloaded[T any] struct {
	what  string
	paths []string
	// parse must keep the files' contents out of its errors.
	parse func(files [][]byte) (T, error)
	log   *slog.Logger

	mu        sync.Mutex
	value     *T
	checked   time.Time
	files     [][]byte
	complaint string
}

func newReloaded[T any](what, dir string, names []string, log *slog.Logger, parse func([][]byte) (T, error)) (*reloaded[T], error) {
	r := &reloaded[T]{what: what, parse: parse, log: log}
	for _, name := range names {
		r.paths = append(r.paths, filepath.Join(dir, name))
	}
	if _, err := r.reload(); err != nil {
		return nil, fmt.Errorf("loading the %s from %s: %w", what, dir, err)
	}
	return r, nil
}

func (r *reloaded[T]) get() *T {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.checked) < reloadInterval {
		return r.value
	}
	changed, err := r.reload()
	switch {
	case err == nil:
		r.complaint = ""
	case err.Error() != r.complaint:
		r.complaint = err.Error()
		r.log.Warn("keeping the previous "+r.what, "error", err)
	}
	if changed {
		r.log.Info("reloaded the " + r.what)
	}
	return r.value
}

func (r *reloaded[T]) reload() (changed bool, err error) {
	r.checked = time.Now()
	files, err := r.read()
	if err != nil || slices.EqualFunc(files, r.files, bytes.Equal) {
		return false, err
	}
	// The Secret may have been swapped between two of its files; a second reading is all new.
	if files, err = r.read(); err != nil {
		return false, err
	}
	value, err := r.parse(files)
	if err != nil {
		return false, err
	}
	r.files = files
	r.value = &value
	return true, nil
}

func (r *reloaded[T]) read() ([][]byte, error) {
	files := make([][]byte, len(r.paths))
	for i, path := range r.paths {
		var err error
		if files[i], err = os.ReadFile(path); err != nil {
			return nil, err
		}
	}
	return files, nil
}
