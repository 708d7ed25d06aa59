package ring

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/ringtest"
)

// rotByMember has every kind of file that holds bits, as patterns within a volume. A member rots in
// only one kind of its index and one of its catalog, since mending either replaces all its files.
var rotByMember = [][]string{
	{"index/*.sst", "catalog/OPTIONS-*", "large/*/*", "identity"},
	{"index/*.log", "catalog/MANIFEST-*", "packs/*", "identity.copy"},
	{"index/MANIFEST-*", "catalog/*.sst", "scrub"},
	{"index/OPTIONS-*", "identity", "identity.copy"},
}

var (
	// emptyFiles say all that they have to say by their names.
	emptyFiles = []string{"lock", "*/LOCK", "*/marker.*", "catalog/*.log"}
	// passingFiles are being written, and no start reads them.
	passingFiles = []string{"incoming/*", "identity.new", "*/temporary.*.dbtmp"}
)

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matches, _ := path.Match(pattern, name) // The patterns are well formed.
		return matches
	})
}

// checkKindsAreKnown fails if a volume has a kind of file that no member rots in.
func checkKindsAreKnown(t *testing.T, dir string) {
	t.Helper()
	known := append(slices.Concat(rotByMember...), passingFiles...)
	volume := os.DirFS(dir)
	must(t, fs.WalkDir(volume, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || matchesAny(known, name) {
			return err
		}
		if info, err := entry.Info(); !matchesAny(emptyFiles, name) || err == nil && info.Size() > 0 {
			t.Errorf("%s is a new kind of file: add it to rotByMember", name)
		}
		return nil
	}))
}

// rot flips a bit in every file of each kind, and fails if a kind has none.
func rot(t *testing.T, dir string, kinds []string) {
	t.Helper()
	for _, kind := range kinds {
		files, err := filepath.Glob(filepath.Join(dir, kind))
		must(t, err)
		flipped := 0
		for _, file := range files {
			// A running member may have just removed a file, or just created it.
			if err := flipBit(file); !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, io.EOF) {
				must(t, err)
				flipped++
			}
		}
		if flipped == 0 {
			t.Fatalf("%s has no bits of the kind %s", dir, kind)
		}
	}
}

// startWithEveryKindOfFile returns a ring of as many members as rotByMember has.
func startWithEveryKindOfFile(t *testing.T, objects ringtest.Objects) *ringtest.Ring {
	t.Helper()
	spec := withoutScrubs(paperRing())
	ring := startHolding(t, spec, objects)
	scrub(t, ring, 2) // It leaves a note of its place.
	ring.Up(spec)     // A restart writes the databases' tables.
	ring.WaitServing()
	ring.WaitReady()
	return ring
}

// verifyAcrossRestarts reads an object again if its download breaks off, as it does when the agent
// finds its index damaged. No read may give a wrong byte, even before it breaks off.
func verifyAcrossRestarts(t *testing.T, client *s3.Client, objects ringtest.Objects) {
	t.Helper()
	for key, data := range objects {
		ringtest.Eventually(t, func() error {
			got, err := ringtest.Get(t.Context(), client, bucket, key)
			if !bytes.HasPrefix(data, got) || err == nil && len(got) != len(data) {
				t.Fatalf("%s gave %d bytes that differ from the %d stored", key, len(got), len(data))
			}
			return err
		})
	}
}

func TestFlippedBitsInEveryKindOfFileEndInReady(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 1, 4*kib, 100*kib, 200*kib, mib, 2*mib)
	for name, whileRunning := range map[string]bool{"while the member runs": true, "while it is stopped": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ring := startWithEveryKindOfFile(t, objects)
			for member, kinds := range rotByMember {
				dir := ring.Dir.Volume(member)
				checkKindsAreKnown(t, dir)
				if whileRunning {
					rot(t, dir, kinds)
					verifyAcrossRestarts(t, ring.S3(member), objects)
					scrub(t, ring, member)
					ring.Stop(member) // Some kinds are read only at a start.
				} else {
					ring.Stop(member)
					checkKindsAreKnown(t, dir)
					rot(t, dir, kinds)
				}
				ring.Start(member)
				ring.WaitReady()
				verifyAcrossRestarts(t, ring.S3(member), objects)
				scrub(t, ring, member)
			}
			for member := range rotByMember {
				ring.Stop(member)
				if sound := len(shardDigests(t, ring, member)); sound != len(objects) {
					t.Errorf("member %d has sound shards of %d objects, want %d", member, sound, len(objects))
				}
			}
		})
	}
}
