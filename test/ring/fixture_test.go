package ring

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

const (
	bucket = "test"
	kib    = 1 << 10
	mib    = 1 << 20
)

func paperRing() v1alpha1.RingStoreSpec { return ringtest.Spec(4, 2, 5, v1alpha1.CodeED) }

func smallRing() v1alpha1.RingStoreSpec { return ringtest.Spec(3, 1, 2, v1alpha1.CodeED) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startHolding returns a ring on which every member has its shards of the objects.
func startHolding(t testing.TB, spec v1alpha1.RingStoreSpec, objects ringtest.Objects) *ringtest.Ring {
	t.Helper()
	ring := ringtest.Start(t, spec)
	fill(ring, objects)
	return ring
}

func fill(ring *ringtest.Ring, objects ringtest.Objects) {
	ring.CreateBucket(0, bucket)
	ring.Put(0, bucket, objects)
	ring.WaitReady()
}

func awaitState(ring *ringtest.Ring, member int, state v1alpha1.MemberState) v1alpha1.MemberStatus {
	return ring.WaitUntil(string(state), func(s v1alpha1.RingStoreStatus) bool { return s.Members[member].State == state }).Members[member]
}

func noRetries(o *s3.Options) { o.Retryer = aws.NopRetryer{} }

// hasCause takes an empty cause to mean success.
func hasCause(err error, cause string) bool {
	if err == nil {
		return cause == ""
	}
	return cause != "" && strings.Contains(err.Error(), cause)
}
