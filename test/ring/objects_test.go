package ring

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	sigv4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/ringtest"
	"ringstore.io/ringstore/internal/status"
)

// boundarySizes lists the sizes at and beside each symbol's end in a stripe and a little beyond,
// and those at which the last stripe's symbols grow from one byte to two.
func boundarySizes(spec v1alpha1.RingStoreSpec) []int {
	layout := codec.NewLayout(status.Geometry(spec))
	m, stripe := layout.Geometry.DataSymbols, layout.StripeBytes()
	edges := []int{1, m, stripe + m, 2 * stripe, 3 * stripe}
	for symbols := 1; symbols <= m+1; symbols++ {
		edges = append(edges, symbols*layout.SymbolSize)
	}
	var sizes []int
	for _, edge := range edges {
		sizes = append(sizes, edge-1, edge, edge+1)
	}
	return sizes
}

func TestSizesAndRangesAroundEveryBoundary(t *testing.T) {
	direct := ringtest.Spec(5, 1, 3, v1alpha1.CodeMDS)
	direct.ReadPath = v1alpha1.ReadPathDirect
	for _, spec := range []v1alpha1.RingStoreSpec{paperRing(), direct} {
		t.Run(fmt.Sprint(spec.Code, "-", spec.ReadPath), func(t *testing.T) {
			t.Parallel()
			sizes := boundarySizes(spec)
			objects, large := ringtest.Random("edge", sizes...), ringtest.Random("large", slices.Max(sizes)+2)
			maps.Copy(objects, large)
			ring := startHolding(t, spec, objects)
			for member := range int(spec.Members) {
				ring.Verify(member, bucket, objects)
			}
			checkRanges(t, ring.S3(1), large, sizes)

			ring.Stop(2)
			ring.Verify(1, bucket, objects)
			checkRanges(t, ring.S3(0), large, sizes)
		})
	}
}

// checkRanges reads from each offset to itself, and to another one.
func checkRanges(t *testing.T, client *s3.Client, objects ringtest.Objects, offsets []int) {
	t.Helper()
	for key, data := range objects {
		for i, offset := range offsets {
			for _, other := range []int{offset, offsets[(i+7)%len(offsets)]} {
				first, last := min(offset, other), max(offset, other)
				reply, err := client.GetObject(t.Context(), &s3.GetObjectInput{
					Bucket: aws.String(bucket), Key: &key, Range: aws.String(fmt.Sprintf("bytes=%d-%d", first, last)),
				})
				must(t, err)
				got, err := io.ReadAll(reply.Body)
				must(t, reply.Body.Close())
				if err != nil || !bytes.Equal(got, data[first:last+1]) {
					t.Fatalf("bytes %d to %d came back as %d other bytes, with error %v", first, last, len(got), err)
				}
			}
		}
	}
}

// streamed lets the SDK send a body that it cannot rewind over plain HTTP.
func streamed(o *s3.Options) {
	o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
	o.APIOptions = append(o.APIOptions, sigv4.SwapComputePayloadSHA256ForUnsignedPayloadMiddleware)
	o.Retryer = aws.NopRetryer{}
}

func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

// halfWrite starts an upload that stalls, and returns once its shards take space on member 1.
func halfWrite(t *testing.T, ring *ringtest.Ring, through int, key string) (abandon func()) {
	t.Helper()
	before, client := diskBytes(ring, 1), ring.S3(through, streamed)
	ctx, cancel := context.WithCancel(t.Context())
	stall, release := io.Pipe()
	context.AfterFunc(ctx, func() { _ = release.Close() })
	done := make(chan error, 1)
	go func() {
		_, err := client.PutObject(ctx, &s3.PutObjectInput{
			Bucket: aws.String(bucket), Key: &key, Body: io.MultiReader(noise(48*mib), stall), ContentLength: aws.Int64(96 * mib),
		})
		done <- err
	}()
	ringtest.Eventually(t, func() error {
		if grown := diskBytes(ring, 1) - before; grown < 12*mib {
			return fmt.Errorf("the half-written object takes only %d bytes", grown)
		}
		return nil
	})
	return func() {
		cancel()
		if <-done == nil {
			t.Fatal("half of an object was acknowledged")
		}
	}
}

func TestDeletedOverwrittenAndHalfWrittenDataGivesItsSpaceBack(t *testing.T) {
	t.Parallel()
	kept := ringtest.Objects{"kept": bytes.Repeat([]byte("large"), mib), "overwritten": []byte("small")}
	ring := startHolding(t, smallRing(), kept)
	awaitOnlyKept := func() { awaitSpace(t, ring, shardBytes(smallRing(), kept)) }

	halfWrite(t, ring, 0, "kept")()
	awaitOnlyKept()

	abandon := halfWrite(t, ring, 2, "its writer dies")
	ring.Stop(2)
	abandon()
	ring.Start(2)
	awaitOnlyKept()

	doomed := ringtest.Random("doomed", append(slices.Repeat([]int{60 * kib}, 400), 24*mib)...)
	ring.Put(0, bucket, doomed)
	ring.Put(0, bucket, ringtest.Objects{"overwritten": make([]byte, 24*mib)})
	ring.Stop(2) // It misses the deletions, and must find out afterwards.
	ring.Put(0, bucket, ringtest.Objects{"overwritten": kept["overwritten"]})
	var deletion types.Delete
	for key := range doomed {
		deletion.Objects = append(deletion.Objects, types.ObjectIdentifier{Key: &key})
	}
	_, err := ring.S3(1).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: aws.String(bucket), Delete: &deletion})
	must(t, err)
	ring.Start(2)
	awaitOnlyKept()
	ring.Verify(2, bucket, kept)
}

// awaitSpace waits until each of three volumes holds exactly so many bytes of shards, and little else.
func awaitSpace(t *testing.T, ring *ringtest.Ring, want int64) {
	t.Helper()
	const slack = 8 * mib // For the index and its logs. Each kind of garbage in the test is more.
	for member := range 3 {
		admin := ring.Admin(member)
		ringtest.Eventually(t, func() error {
			report, err := admin.Report(t.Context())
			if files := diskBytes(ring, member); err == nil && (report.ShardBytes != want || files > want+slack) {
				err = fmt.Errorf("member %d has %d bytes of shards and %d of files, want %d", member, report.ShardBytes, files, want)
			}
			return err
		})
	}
}
