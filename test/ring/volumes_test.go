package ring

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

func TestLostAndFoundOnAFreshVolumeIsFine(t *testing.T) {
	t.Parallel()
	ring := ringtest.New(t, 3, ringtest.Options{})
	format := func(member int) { must(t, os.MkdirAll(filepath.Join(ring.Dir.Volume(member), "lost+found"), 0o700)) }
	for member := range 3 {
		format(member)
	}
	ring.Up(smallRing())
	ring.WaitServing()
	objects := ringtest.Random("files", 100*kib)
	fill(ring, objects)

	ring.Wipe(1)
	format(1)
	ring.Start(1)
	ring.WaitReady()
	ring.Stop(0)
	ring.Verify(1, bucket, objects)
}

func TestARingWithEveryVolumeEmptyReportsDataLossAndDoesNotStartAfresh(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 100*kib)
	ring := startHolding(t, smallRing(), objects)
	ring.Down()
	aside := t.TempDir()
	for member := range 3 {
		must(t, os.Rename(ring.Dir.Volume(member), filepath.Join(aside, filepath.Base(ring.Dir.Volume(member)))))
	}

	ring.Up(smallRing())
	ring.Start(0)
	ring.WaitFor(v1alpha1.ConditionDataLoss)
	if _, err := ring.S3(0, noRetries).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("afresh")}); err == nil {
		t.Error("a ring that has lost everything took a write")
	}
	lost := ring.WaitFor(v1alpha1.ConditionDataLoss)
	if message := meta.FindStatusCondition(lost.Conditions, v1alpha1.ConditionDataLoss).Message; !strings.Contains(message, "members 0, 1 and 2") ||
		!meta.IsStatusConditionFalse(lost.Conditions, v1alpha1.ConditionAvailable) {
		t.Errorf("the conditions are %+v", lost.Conditions)
	}

	// The message's advice holds: the old volumes bring the data back.
	ring.Wipe(0, 1, 2)
	for member := range 3 {
		must(t, os.Rename(filepath.Join(aside, filepath.Base(ring.Dir.Volume(member))), ring.Dir.Volume(member)))
	}
	ring.Start(0, 1, 2)
	ring.WaitReady()
	ring.Verify(0, bucket, objects)
}

func swap(t *testing.T, a, b string) {
	t.Helper()
	must(t, os.Rename(a, a+".swap"))
	must(t, os.Rename(b, a))
	must(t, os.Rename(a+".swap", b))
}

func TestVolumesOfAnotherOrdinalOrRingAreRefusedAndKept(t *testing.T) {
	t.Parallel()
	objects := ringtest.Random("files", 10, mib)
	ring, other := startHolding(t, smallRing(), objects), ringtest.Start(t, smallRing())
	otherID := other.Supervisor().ID()
	other.Down()

	ring.Stop(1, 2)
	swap(t, ring.Dir.Volume(1), ring.Dir.Volume(2))
	ring.Start(1, 2)
	for member, cause := range map[int]string{1: "ordinal 2, not 1", 2: "ordinal 1, not 2"} {
		if refused := awaitState(ring, member, v1alpha1.MemberRefused); !strings.Contains(refused.Message, cause) {
			t.Errorf("member %d says %q, want %q", member, refused.Message, cause)
		}
	}
	ring.Stop(1, 2)
	swap(t, ring.Dir.Volume(1), ring.Dir.Volume(2))

	swap(t, ring.Dir.Volume(2), other.Dir.Volume(2))
	ring.Start(1, 2)
	if refused := awaitState(ring, 2, v1alpha1.MemberRefused); !strings.Contains(refused.Message, otherID) {
		t.Errorf("member 2 says %q, which does not name the other ring", refused.Message)
	}
	ring.Verify(0, bucket, objects)
	ring.Stop(2)
	swap(t, ring.Dir.Volume(2), other.Dir.Volume(2))

	ring.Start(2)
	if last := ring.WaitReady().LastRepair; last != nil && last.BytesRestored > 0 {
		t.Errorf("refused volumes needed the repair %+v", last)
	}
	ring.Stop(0)
	ring.Verify(1, bucket, objects)
}

func TestAFullRingWarnsAndRefusesWritesUntilSpaceIsFreed(t *testing.T) {
	t.Parallel()
	spec := smallRing()
	spec.Storage.Size = resource.MustParse("10Mi")
	objects := ringtest.Random("files", 18*mib)
	ring := startHolding(t, spec, objects)
	if low := ring.WaitFor(v1alpha1.ConditionSpaceLow); low.CapacityBytes != 30*mib || low.UsedPercent != 90 {
		t.Errorf("%d%% of %d bytes are used, want 90%% of 30 MiB", low.UsedPercent, low.CapacityBytes)
	}

	put := func() error {
		_, err := ring.S3(0).PutObject(t.Context(), &s3.PutObjectInput{
			Bucket: aws.String(bucket), Key: aws.String("more"), Body: bytes.NewReader(make([]byte, 4*mib)),
		})
		return err
	}
	if err := put(); !hasCause(err, "InsufficientStorage") {
		t.Errorf("a write past the volumes' size gave %v", err)
	}
	ring.Verify(1, bucket, objects)
	ring.Delete(2, bucket, objects)
	ringtest.Eventually(t, put)
}
