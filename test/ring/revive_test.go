package ring

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

// runIn runs the program in a folder, which keeps the path of a socket short.
func runIn(t *testing.T, dir string, arguments ...string) (string, error) {
	command := exec.CommandContext(t.Context(), ringtest.Executable(t), arguments...)
	command.Dir = dir
	output, err := command.CombinedOutput()
	return string(output), err
}

func expectLost(t *testing.T, ring *ringtest.Ring, objects ringtest.Objects) {
	t.Helper()
	var want, got string
	for _, key := range slices.Sorted(maps.Keys(objects)) {
		want += "s3://" + bucket + "/" + key + "\n"
	}
	ringtest.Eventually(t, func() (err error) {
		got, err = runIn(t, filepath.Join(string(ring.Dir), "run"), "lost", "--socket", "agent-0.sock")
		return err
	})
	if got != want {
		t.Errorf("lost are:\n%swant:\n%s", got, want)
	}
}

func TestARevivedVolumeBringsLostObjectsBack(t *testing.T) {
	t.Parallel()
	objects, deleted := ringtest.Random("files", 1, 100*kib, 2*mib), ringtest.Random("deleted", 100*kib, 2*mib)
	ring := startHolding(t, fragileRing(), objects)
	ring.Put(0, bucket, deleted)
	volume, retained := ring.Dir.Volume(1), filepath.Join(string(ring.Dir), "retained")
	refuses := func(dir, words string) {
		t.Helper()
		if output, err := runIn(t, "", "revive", "--dir", dir); err == nil || !strings.Contains(output, words) {
			t.Errorf("reviving %s gave %v and %q, want %q", dir, err, output, words)
		}
	}
	refuses(volume, "not marked as retired")
	refuses(t.TempDir(), "holds no volume")

	ring.Stop(1)
	must(t, os.Rename(volume, retained))
	ring.Wipe(3)
	ring.Start(1, 3)
	awaitLoss(t, ring, len(objects)+len(deleted), "members 1 and 3")
	later := ringtest.Random("later", 1, 2*mib)
	ring.Put(0, bucket, later)
	ring.Delete(0, bucket, deleted)
	expectLost(t, ring, objects)

	ring.Wipe(1)
	must(t, os.Rename(retained, volume))
	ring.Start(1)
	awaitState(ring, 1, v1alpha1.MemberRetired)
	if output, err := runIn(t, "", "revive", "--dir", volume); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	ring.WaitReady()
	expectLost(t, ring, nil)
	ring.Stop(2)
	ring.Verify(1, bucket, objects)
	ring.Verify(3, bucket, later)
	expectUnreadable(t, ring.S3(1, noRetries), deleted, "NoSuchKey")
}
