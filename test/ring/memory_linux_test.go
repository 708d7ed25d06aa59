package ring

import (
	"bytes"
	"crypto/sha256"
	"io"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/dev"
)

// BenchmarkLargeObjectMemory puts and gets 2 GiB, and fails if any process ever has 256 MiB resident.
func BenchmarkLargeObjectMemory(b *testing.B) {
	const size, limit = 2 << 30, 256 * mib
	ring := startHolding(b, paperRing(), nil)
	for b.Loop() {
		sent, received := sha256.New(), sha256.New()
		_, err := ring.S3(0, streamed).PutObject(b.Context(), &s3.PutObjectInput{
			Bucket: aws.String(bucket), Key: aws.String("large"), Body: io.TeeReader(noise(size), sent), ContentLength: aws.Int64(size),
		})
		must(b, err)
		reply, err := ring.S3(1, streamed).GetObject(b.Context(), &s3.GetObjectInput{Bucket: aws.String(bucket), Key: aws.String("large")})
		must(b, err)
		_, err = io.Copy(received, reply.Body)
		must(b, err)
		must(b, reply.Body.Close())
		if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
			b.Fatal("the object came back changed")
		}
	}
	for _, program := range []dev.Program{dev.Agent, dev.Gateway} {
		var peak int64
		for member := range 4 {
			peak = max(peak, ring.PeakResident(program, member))
		}
		b.ReportMetric(float64(peak)/mib, string(program)+"-peak-MiB")
		if peak >= limit {
			b.Errorf("one %s had %d MiB resident", program, peak/mib)
		}
	}
}
