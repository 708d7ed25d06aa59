package safety

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

const (
	bucket    = "bucket"
	volumeDir = "/volume"
	// Shards of a small object share a pack, and those of a large one have a file each.
	small = 3000
	large = 530_000
)

var geometry = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}

// ring runs on disks that can crash, and keeps a ledger of what it was told.
type ring struct {
	*agenttest.Ring
	t      *testing.T
	rack   rack
	disks  []*disk
	ledger *ledger
	// loggedBefore is the length of the log when a scenario's work was asked for.
	loggedBefore int
}

// image is a ring at one instant.
type image struct {
	origin *agenttest.Ring
	disks  []*vfs.MemFS
	ledger *ledger
}

// form returns a new ring with an empty bucket.
func form(t *testing.T, options agenttest.Options) *ring {
	t.Helper()
	r := &ring{t: t, ledger: &ledger{allowed: map[string][][]byte{}}}
	for member := range max(geometry.Members, options.Settings.Members) {
		r.disks = append(r.disks, &disk{MemFS: vfs.NewCrashableMem(), rack: &r.rack, member: member})
	}
	options.Settings.Geometry = geometry
	options.FS = func(member int) vfs.FS { return r.disks[member] }
	r.Ring = agenttest.Start(t, options)
	r.must("create the bucket", func() error {
		if err := r.Members[0].Client.CreateBucket(t.Context(), bucket, nil); !errors.Is(err, object.ErrBucketExists) {
			return err
		}
		return nil
	})
	return r
}

// restore returns a stopped ring on copies of the image's disks.
func (i image) restore(t *testing.T) *ring {
	r := &ring{Ring: i.origin.Twin(t), t: t, ledger: i.ledger.clone(), disks: make([]*disk, len(i.disks))}
	for member, fs := range i.disks {
		r.insert(member, afterCrash(fs, 0))
	}
	// Killing is quicker than the orderly stop that would follow.
	t.Cleanup(func() { r.kill(r.all()...) })
	return r
}

// insert gives a stopped member another disk.
func (r *ring) insert(member int, fs *vfs.MemFS) {
	r.rack.mu.Lock()
	defer r.rack.mu.Unlock()
	r.plug(member, fs)
}

// plug is insert, for a caller that holds the rack's lock.
func (r *ring) plug(member int, fs *vfs.MemFS) {
	if old := r.disks[member]; old != nil {
		old.unplugged = true
	}
	r.disks[member] = &disk{MemFS: fs, rack: &r.rack, member: member}
	r.Members[member].FS = r.disks[member]
}

// crashed returns what a power cut would leave now. The caller holds the rack's lock, so nothing
// that the ledger has can have been acknowledged later than the disks were copied.
func (r *ring) crashed(percent int) image {
	made := image{origin: r.Ring, ledger: r.ledger.clone()}
	for _, d := range r.disks {
		made.disks = append(made.disks, afterCrash(d.MemFS, percent))
	}
	return made
}

// capture is crashed, for a caller that is no interceptor.
func (r *ring) capture(percent int) image {
	r.rack.mu.Lock()
	defer r.rack.mu.Unlock()
	return r.crashed(percent)
}

func (r *ring) all() []int { return codec.FirstMembers(len(r.disks)).List() }

func (r *ring) start(members ...int) {
	for _, member := range members {
		r.Members[member].Start()
	}
}

func (r *ring) kill(members ...int) {
	for _, member := range members {
		r.Members[member].Kill()
	}
}

func (r *ring) wipe(member int) {
	r.Members[member].Stop()
	r.insert(member, vfs.NewCrashableMem())
}

// eventually repeats try for as long as its error says that the ring is not there yet.
func eventually(try func() error) error {
	err := try()
	for deadline := time.Now().Add(agenttest.Patience); passing(err) && time.Now().Before(deadline); err = try() {
		time.Sleep(200 * time.Millisecond)
	}
	return err
}

var errNotYet = errors.New("not yet")

func onlyIf(there bool) error {
	if !there {
		return errNotYet
	}
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func passing(err error) bool {
	return errors.Is(err, object.ErrUnavailable) || errors.Is(err, errNotYet)
}

func (r *ring) must(what string, try func() error) {
	r.t.Helper()
	if err := eventually(try); err != nil {
		r.t.Fatalf("%s: %v", what, err)
	}
}

func (r *ring) until(what string, holds func() bool) {
	r.t.Helper()
	r.must("wait for "+what, func() error { return onlyIf(holds()) })
}

// report is empty if the member does not answer.
func (r *ring) report(member int) health.Report {
	report, _ := r.Members[member].Admin.Report(r.t.Context())
	return report
}

func named(key string) object.Name { return object.Name{Bucket: bucket, Key: key} }

func sealOf(data []byte) func() (object.Fingerprint, error) {
	return func() (object.Fingerprint, error) {
		return object.Fingerprint{ETag: fmt.Sprintf("%.8x", sha256.Sum256(data))}, nil
	}
}

func (r *ring) tryPut(via int, key string, data []byte) error {
	return r.ledger.change(key, data, func() error {
		_, err := r.Members[via].Client.Put(r.t.Context(), object.Put{Name: named(key)}, bytes.NewReader(data), sealOf(data))
		return err
	})
}

func (r *ring) put(via int, key string, size int) []byte {
	r.t.Helper()
	data := content(fmt.Sprint(key, size), size)
	r.must("put "+key, func() error { return r.tryPut(via, key, data) })
	return data
}

func (r *ring) tryDelete(via int, key string) error {
	return r.ledger.change(key, nil, func() error {
		_, err := r.Members[via].Client.Delete(r.t.Context(), bucket, []object.Deletion{{Key: key}})
		return err
	})
}

func (r *ring) delete(via int, key string) {
	r.t.Helper()
	r.must("delete "+key, func() error { return r.tryDelete(via, key) })
}

// get returns nil for an absent key.
func (r *ring) get(via int, key string) ([]byte, error) {
	download, err := r.Members[via].Client.Get(r.t.Context(), object.Get{Name: named(key)})
	if errors.Is(err, object.ErrNoSuchKey) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer download.Close()
	data := make([]byte, download.Span.Length)
	_, err = io.ReadFull(download, data)
	return data, err
}
