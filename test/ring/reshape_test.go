package ring

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"k8s.io/apimachinery/pkg/api/resource"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/ringtest"
)

// traffic writes objects and reads each back. A request may fail, since a changed manifest
// restarts every process; a wrong byte may not.
type traffic struct {
	acknowledged ringtest.Objects
	verified     atomic.Int64
	stop         func()
}

func startTraffic(t *testing.T, client *s3.Client) *traffic {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	flow := &traffic{acknowledged: ringtest.Objects{}, stop: func() {
		cancel()
		running.Wait()
	}}
	t.Cleanup(flow.stop)
	running.Go(func() {
		for i := 0; ctx.Err() == nil; i++ {
			for key, data := range ringtest.Random(fmt.Sprint("traffic", i), 5*kib) {
				flow.roundTrip(ctx, t, client, key, data)
			}
			time.Sleep(100 * time.Millisecond) // It only keeps the load light.
		}
	})
	return flow
}

func (f *traffic) roundTrip(ctx context.Context, t *testing.T, client *s3.Client, key string, data []byte) {
	if _, err := client.PutObject(ctx, &s3.PutObjectInput{Bucket: aws.String(bucket), Key: &key, Body: bytes.NewReader(data)}); err != nil {
		return
	}
	f.acknowledged[key] = data
	if got, err := ringtest.Get(ctx, client, bucket, key); err == nil && !bytes.Equal(got, data) {
		t.Errorf("%s read back with other bytes", key)
	} else if err == nil {
		f.verified.Add(1)
	}
}

func (f *traffic) awaitProgress(t *testing.T) {
	t.Helper()
	want := f.verified.Load() + 3
	ringtest.Eventually(t, func() error {
		if got := f.verified.Load(); got < want {
			return fmt.Errorf("the client has verified %d objects, want %d", got, want)
		}
		return nil
	})
}

// awaitShape waits for a reshape's end, and for the large objects to take what the shape implies.
func awaitShape(t *testing.T, ring *ringtest.Ring, spec v1alpha1.RingStoreSpec, largeBytes int) v1alpha1.RingStoreStatus {
	t.Helper()
	ring.WaitServing()
	status := ring.WaitReady()
	want := float64(spec.Members*spec.Alpha) / float64(spec.DataSymbols)
	ringtest.Eventually(t, func() error {
		var used int64
		for member := range int(spec.Members) {
			used += folderBytes(filepath.Join(ring.Dir.Volume(member), "large"))
		}
		if overhead := float64(used) / float64(largeBytes); overhead < 0.95*want || overhead > 1.05*want {
			return fmt.Errorf("large objects take %.3f times their size, want %.3f", overhead, want)
		}
		return nil
	})
	return status
}

func TestAChangedSpecReshapesTheRing(t *testing.T) {
	t.Parallel()
	const largeObjects, largeSize = 18, 2 * mib
	objects := ringtest.Random("small", 0, 1, 100*kib)
	for i := range largeObjects {
		maps.Copy(objects, ringtest.Random(fmt.Sprint("large", i), largeSize))
	}
	ring := startHolding(t, paperRing(), objects)
	flow := startTraffic(t, ring.S3(0))

	// The cap keeps the reshape going until a volume is destroyed and the supervisor restarted.
	wide := ringtest.Spec(6, 1, 4, v1alpha1.CodeMDS)
	slow := wide
	slow.Repair.MaxBytesPerSecond = new(resource.MustParse("400Ki"))
	ring.Up(slow)
	ring.WaitUntil("the reshape to be under way", func(status v1alpha1.RingStoreStatus) bool {
		return status.Reshape != nil && status.Reshape.Percent > 0
	})
	ring.Wipe(1)
	flow.awaitProgress(t)
	if status := ring.Status(); status.Reshape == nil {
		t.Fatalf("the reshape was over before the volume was gone: %+v", status)
	}
	ring.Up(wide)
	if grown := awaitShape(t, ring, wide, largeObjects*largeSize); len(grown.Members) != 6 || grown.RemainingTolerance != 2 || grown.ObservedGeneration != 3 {
		t.Fatalf("the grown ring's status is %+v", grown)
	}
	ring.Stop(1, 3)
	flow.awaitProgress(t)
	ring.Verify(5, bucket, objects)

	ring.Up(smallRing())
	if shrunk := awaitShape(t, ring, smallRing(), largeObjects*largeSize); len(shrunk.Members) != 3 {
		t.Fatalf("the shrunk ring's status is %+v", shrunk)
	}
	ringtest.Eventually(t, func() error {
		if retired, err := filepath.Glob(filepath.Join(string(ring.Dir), "retired", "member-[345]-*")); len(retired) != 3 {
			return fmt.Errorf("the retired volumes are %v, with error %v", retired, err)
		}
		return checkGone(ring.Ports, 3, 4, 5)
	})
	flow.awaitProgress(t)
	flow.stop()
	maps.Copy(objects, flow.acknowledged)
	ring.WaitReady()
	ring.Stop(1)
	ring.Verify(0, bucket, objects)

	ring.Up(paperRing())
	awaitShape(t, ring, paperRing(), largeObjects*largeSize)
	ring.Stop(0)
	ring.Verify(3, bucket, objects)
}
