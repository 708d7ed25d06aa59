package ring

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

// fragileRing keeps the index's quorum without two members, though its code survives only one.
func fragileRing() v1alpha1.RingStoreSpec { return ringtest.Spec(5, 1, 4, v1alpha1.CodeMDS) }

func TestStoppedMembersAreNotDataLossButEmptyOnesAre(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 100*kib, 2*mib)
	ring := startHolding(t, fragileRing(), objects)

	ring.Stop(1, 3)
	down := ring.WaitUntil("too few members", func(s v1alpha1.RingStoreStatus) bool {
		return meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionAvailable).Reason == "TooFewMembers"
	})
	if !meta.IsStatusConditionFalse(down.Conditions, v1alpha1.ConditionDataLoss) || down.LostObjects != 0 {
		t.Fatalf("with two members stopped, the status is %+v", down)
	}
	expectUnreadable(t, ring.S3(0, noRetries), objects, "ServiceUnavailable")
	ring.Start(1, 3)
	ring.WaitReady()
	ring.Verify(1, bucket, objects)

	ring.Wipe(1, 3)
	ring.Start(1, 3)
	awaitLoss(t, ring, len(objects), "members 1 and 3")
	expectUnreadable(t, ring.S3(0, noRetries), objects, "DataLost")
	later := ringtest.Random("later", 1, 2*mib)
	ring.Put(1, bucket, later)
	ring.Verify(3, bucket, later)
}

func TestLostObjectsAreCountedAndTheRestStaysReadable(t *testing.T) {
	t.Parallel()
	spared := ringtest.Random("spared", 0, 1, 100*kib, 2*mib)
	ring := startHolding(t, fragileRing(), spared)
	missing, rotten := ringtest.Random("missing", 2*mib, 3*mib), ringtest.Random("rotten", 4*mib)
	missingFiles, rottenFiles := putLarge(t, ring, 3, missing), putLarge(t, ring, 3, rotten)

	ring.Wipe(1)
	for _, path := range missingFiles {
		must(t, os.Remove(path))
	}
	must(t, flipBit(rottenFiles[0]))
	ring.Start(1)
	awaitLoss(t, ring, len(missing)+len(rotten), "members 1 and 3")
	for member := range 5 {
		ring.Verify(member, bucket, spared)
		expectUnreadable(t, ring.S3(member, noRetries), missing, "DataLost")
		// The stripes before the rot are sound, so the answer may begin and then break off.
		expectUnreadable(t, ring.S3(member, noRetries), rotten, "DataLost", io.ErrUnexpectedEOF.Error())
	}

	// The message's advice holds.
	ring.Put(0, bucket, rotten)
	ring.Delete(0, bucket, missing)
	ring.WaitReady()
	ring.Stop(2)
	ring.Verify(1, bucket, spared)
	ring.Verify(3, bucket, rotten)
}

// awaitLoss waits until DataLoss counts so many objects, and names the members.
func awaitLoss(t *testing.T, ring *ringtest.Ring, objects int, members string) {
	t.Helper()
	want := fmt.Sprintf("%d objects cannot be decoded without the lost shards of %s;", objects, members)
	ring.WaitUntil(want, func(s v1alpha1.RingStoreStatus) bool {
		loss := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionDataLoss)
		return strings.HasPrefix(loss.Message, want) && s.LostObjects == int64(objects) &&
			meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionDataLoss) &&
			meta.IsStatusConditionTrue(s.Conditions, v1alpha1.ConditionAvailable)
	})
}

// expectUnreadable reads each object until that fails for one of the causes. No read may succeed,
// or give a wrong byte before it fails.
func expectUnreadable(t *testing.T, client *s3.Client, objects ringtest.Objects, causes ...string) {
	t.Helper()
	for key, data := range objects {
		ringtest.Eventually(t, func() error {
			got, err := ringtest.Get(t.Context(), client, bucket, key)
			if err == nil || !bytes.HasPrefix(data, got) {
				t.Fatalf("%s gave %d bytes and the error %v; want an error, after right bytes only", key, len(got), err)
			}
			if slices.ContainsFunc(causes, func(cause string) bool { return hasCause(err, cause) }) {
				return nil
			}
			return fmt.Errorf("want %s to fail with one of %q: %w", key, causes, err)
		})
	}
}
