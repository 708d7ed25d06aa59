package ringtest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/dev"
)

const transfersAtOnce = 8

// Access returns the ring's keys with the endpoint of one member.
func (r *Ring) Access(member int) dev.Access { return r.running.Access(member) }

// HTTPClient returns a client that trusts the ring's certificate and uses no proxy.
func (r *Ring) HTTPClient() *http.Client {
	r.t.Helper()
	transport := &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true, ExpectContinueTimeout: time.Second}
	if r.CAFile != "" {
		certificate, err := os.ReadFile(r.CAFile)
		r.must(err)
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(certificate)
	}
	r.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}
}

// S3 returns an AWS SDK client of one member, which retries for long enough to outlast an election.
func (r *Ring) S3(member int, options ...func(*s3.Options)) *s3.Client {
	r.t.Helper()
	return NewS3(r.Access(member), r.HTTPClient(), options...)
}

// NewS3 is Ring.S3 for a ring that something else runs.
func NewS3(access dev.Access, client *http.Client, options ...func(*s3.Options)) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &access.Endpoint,
		Region:       access.Region,
		Credentials:  credentials.NewStaticCredentialsProvider(access.AccessKey, access.SecretKey, ""),
		UsePathStyle: true,
		HTTPClient:   client,
		// These two are what the SDK's default configuration sets.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
		Retryer: retry.NewStandard(func(o *retry.StandardOptions) {
			o.MaxAttempts, o.MaxBackoff, o.RateLimiter = 30, time.Second, ratelimit.None
		}),
	}, options...)
}

// Objects is what a bucket should hold, by key.
type Objects map[string][]byte

// Random returns objects of the given sizes. The same prefix gives the same keys and bytes.
func Random(prefix string, sizes ...int) Objects {
	source := rand.NewChaCha8(sha256.Sum256([]byte(prefix)))
	objects := Objects{}
	for i, size := range sizes {
		data := make([]byte, size)
		_, _ = source.Read(data) // It never fails.
		objects[fmt.Sprintf("%s/%d-of-%d-bytes", prefix, i, size)] = data
	}
	return objects
}

// CreateBucket makes a bucket through a member.
func (r *Ring) CreateBucket(member int, bucket string) {
	r.t.Helper()
	_, err := r.S3(member).CreateBucket(r.t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
	r.must(err)
}

// Put stores objects through a member.
func (r *Ring) Put(member int, bucket string, objects Objects) {
	r.t.Helper()
	client := r.S3(member)
	r.each(objects, func(key string, data []byte) error {
		_, err := client.PutObject(r.t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: bytes.NewReader(data)})
		return err
	})
}

// Verify reads objects through a member, and fails the test if a byte differs.
func (r *Ring) Verify(member int, bucket string, objects Objects) {
	r.t.Helper()
	client := r.S3(member)
	r.each(objects, func(key string, want []byte) error {
		got, err := Get(r.t.Context(), client, bucket, key)
		if err == nil && !bytes.Equal(got, want) {
			err = fmt.Errorf("member %d served %d bytes that differ from the %d stored", member, len(got), len(want))
		}
		return err
	})
}

// Delete removes objects through a member.
func (r *Ring) Delete(member int, bucket string, objects Objects) {
	r.t.Helper()
	client := r.S3(member)
	r.each(objects, func(key string, _ []byte) error {
		_, err := client.DeleteObject(r.t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: &key})
		return err
	})
}

// Get reads an object. If that breaks off, it returns the bytes so far with the error.
func Get(ctx context.Context, client *s3.Client, bucket, key string) ([]byte, error) {
	reply, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket, Key: &key})
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	return io.ReadAll(reply.Body)
}

func (r *Ring) each(objects Objects, transfer func(key string, data []byte) error) {
	r.t.Helper()
	var transfers errgroup.Group
	transfers.SetLimit(transfersAtOnce)
	for key, data := range objects {
		transfers.Go(func() error {
			if err := transfer(key, data); err != nil {
				return fmt.Errorf("%s: %w", key, err)
			}
			return nil
		})
	}
	r.must(transfers.Wait())
}
