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
		if grown := diskBytes(ring, 1) - before; grown < 16*mib {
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
	// What a volume may hold besides shards, such as the index's logs. Each kind of garbage is more.
	const slack = 8 * mib
	spec := smallRing()
	kept := ringtest.Random("kept", 10*kib, mib)
	ring := startHolding(t, spec, kept)
	atFirst := []int64{diskBytes(ring, 0), diskBytes(ring, 1), diskBytes(ring, 2)}

	doomed := ringtest.Random("doomed", append(slices.Repeat([]int{60 * kib}, 400), 24*mib)...)
	ring.Put(0, bucket, doomed)
	ring.Put(0, bucket, ringtest.Objects{"overwritten": make([]byte, 24*mib)})
	kept["overwritten"] = []byte("small")
	halfWrite(t, ring, 0, "overwritten")()
	abandon := halfWrite(t, ring, 2, "its writer dies")
	ring.Stop(2)
	abandon()

	// Member 2 is down for the deletions, and must find out afterwards.
	ring.Put(0, bucket, ringtest.Objects{"overwritten": kept["overwritten"]})
	client := ring.S3(1)
	for key := range doomed {
		_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: aws.String(bucket), Key: &key})
		must(t, err)
	}
	ring.Start(2)

	for member := range 3 {
		admin := ring.Admin(member)
		ringtest.Eventually(t, func() error {
			report, err := admin.Report(t.Context())
			if grown := diskBytes(ring, member) - atFirst[member]; err == nil && (report.ShardBytes != shardBytes(spec, kept) || grown > slack) {
				err = fmt.Errorf("member %d has %d bytes of shards, not %d, and its files have grown by %d",
					member, report.ShardBytes, shardBytes(spec, kept), grown)
			}
			return err
		})
	}
	ring.Verify(2, bucket, kept)
}
