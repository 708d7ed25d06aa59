package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/object"
)

// promises is what the volume owes its user at one moment.
type promises struct {
	// versions holds the contents that a shard may have: the last acknowledged, and any tried since.
	versions map[int][][]byte
	required map[int]bool
	sessions []uint64
	uuid     string
}

// history drives a volume through every kind of change, and tracks what it has promised.
type history struct {
	fs     vfs.FS
	volume *Volume
	errs   []error
	writes int

	mu  sync.Mutex
	now promises
}

func newHistory(fs vfs.FS) *history {
	return &history{fs: fs, now: promises{versions: map[int][][]byte{}, required: map[int]bool{}, sessions: []uint64{0}}}
}

func (h *history) update(change func(*promises)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change(&h.now)
}

func (p promises) clone() promises {
	return promises{maps.Clone(p.versions), maps.Clone(p.required), p.sessions, p.uuid}
}

func (h *history) succeeded(err error) bool {
	if err != nil {
		h.errs = append(h.errs, err)
	}
	return err == nil
}

// run carries on after errors, as the agent would. It leaves the volume open if it can.
func (h *history) run() {
	for _, step := range []func(){
		func() { h.commit(map[int]int{1: 100}) },
		func() { h.commit(map[int]int{2: largeSize}) },
		func() { h.commit(map[int]int{3: 100_000, 4: 9000, 5: largeSize, 6: 0}) },
		func() { h.setSession(1) },
		func() { h.commit(map[int]int{1: 5000, 2: largeSize}) },
		h.reopen,
		func() { h.commit(map[int]int{5: 300, 6: largeSize}) },
		func() { h.delete(2, 3) },
		h.compact,
		func() { h.commit(map[int]int{7: 20_000}) },
		func() { h.setSession(2) },
		func() { h.delete(1, 4, 5, 6, 7) },
		h.compact,
		func() { h.commit(map[int]int{8: 100, 9: largeSize}) },
	} {
		if h.volume == nil {
			h.reopen()
		}
		if h.volume != nil {
			step()
		}
	}
}

func (h *history) close() {
	if h.volume != nil {
		release(h.volume)
	}
	h.volume = nil
}

func (h *history) reopen() {
	h.close()
	if v, err := Open(testOptions(h.fs)); h.succeeded(err) {
		h.volume = v
		h.update(func(p *promises) {
			if p.uuid == "" {
				p.uuid = v.Identity().UUID
			}
		})
	}
}

func (h *history) commit(sizes map[int]int) {
	var writers []*Writer
	written := map[int][]byte{}
	for _, n := range slices.Sorted(maps.Keys(sizes)) {
		h.writes++
		data := content(h.writes, sizes[n])
		h.update(func(p *promises) { p.versions[n] = append(slices.Clip(p.versions[n]), data) })
		if w, err := write(h.volume, blob(n), testShape, data); h.succeeded(err) {
			writers, written[n] = append(writers, w), data
		}
	}
	if h.succeeded(h.volume.Commit(writers...)) {
		h.update(func(p *promises) {
			for n, data := range written {
				p.versions[n], p.required[n] = [][]byte{data}, true
			}
		})
	}
}

func (h *history) delete(blobs ...int) {
	var ids []object.BlobID
	for _, n := range blobs {
		h.update(func(p *promises) { delete(p.required, n) })
		ids = append(ids, blob(n))
	}
	h.succeeded(h.volume.Delete(ids...))
}

func (h *history) compact() { h.succeeded(h.volume.Compact(context.Background())) }

func (h *history) setSession(session uint64) {
	id := h.volume.Identity()
	id.Session = session
	h.update(func(p *promises) { p.sessions = append(slices.Clip(p.sessions), session) })
	if h.succeeded(h.volume.SetIdentity(id)) {
		h.update(func(p *promises) { p.sessions = []uint64{session} })
	}
}

// keptBy returns the first promise that v breaks. A deleted shard may return in any version, but whole.
func (p promises) keptBy(v *Volume) error {
	if id := v.Identity(); !slices.Contains(p.sessions, id.Session) || p.uuid != "" && id.UUID != p.uuid {
		return fmt.Errorf("the identity is %+v, want %s and a session of %v", id, p.uuid, p.sessions)
	}
	for n, versions := range p.versions {
		got, err := get(v, blob(n))
		switch {
		case err != nil && (p.required[n] || !errors.Is(err, ErrMissing)):
			return err
		case p.required[n] && !slices.ContainsFunc(versions, func(want []byte) bool { return bytes.Equal(got, want) }):
			return fmt.Errorf("shard %d is not the one that was acknowledged", n)
		}
	}
	return nil
}

// keptAfterRestart also checks that nothing has leaked.
func (p promises) keptAfterRestart(t *testing.T, fs *vfs.MemFS) error {
	v, err := Open(testOptions(fs))
	if err != nil {
		return err
	}
	defer release(v)
	if err := errors.Join(p.keptBy(v), v.Compact(t.Context()), p.keptBy(v)); err != nil {
		return err
	}
	return drain(t, v, fs)
}

// drain deletes every listed shard, and checks that no space stays in use.
func drain(t *testing.T, v *Volume, fs *vfs.MemFS) error {
	ids, err := v.List(object.BlobID{}, 1<<20)
	if err := errors.Join(err, v.Delete(ids...), v.ReleaseUnread(v.Generation()), v.Compact(t.Context())); err != nil {
		return err
	}
	if counted, left := v.Usage().ShardBytes, shardFileBytes(t, fs); counted != 0 || left != 0 {
		return fmt.Errorf("with every shard deleted, %d bytes are counted and %d are in files", counted, left)
	}
	return nil
}
