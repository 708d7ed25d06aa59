//go:build campaign

package campaign

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"

	"ringstore.io/ringstore/test/campaign/history"
)

// store is one member's S3. It sends each change once: a retry would be a second operation.
// It signs by the member's clock, since a gateway that is days off would otherwise keep every request from its agent.
type store struct {
	*s3.Client
	skew func() time.Duration
}

// signer signs by a clock of its own.
type signer func() time.Time

func (now signer) SignHTTP(ctx context.Context, key aws.Credentials, r *http.Request, hash, service, region string, _ time.Time, options ...func(*v4.SignerOptions)) error {
	return v4.NewSigner().SignHTTP(ctx, key, r, hash, service, region, now(), options...)
}

func signedAt(moment time.Time) func(*s3.Options) {
	return func(o *s3.Options) { o.HTTPSignerV4 = signer(func() time.Time { return moment }) }
}

func (r *ring) newStore(t *testing.T, m *member) store {
	transport := &http.Transport{MaxIdleConnsPerHost: 8}
	t.Cleanup(transport.CloseIdleConnections)
	return store{s3.New(s3.Options{
		BaseEndpoint: aws.String("http://" + m.s3Address), Region: "us-east-1", UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider(accessKey, r.secretKey, ""),
		HTTPClient:  &http.Client{Transport: transport}, Retryer: aws.NopRetryer{},
		HTTPSignerV4: signer(func() time.Time { return time.Now().Add(m.skew()) }),
	}), m.skew}
}

// content is bytes that can be made again.
type content struct {
	seed uint64
	size int
}

func (c content) bytes() []byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], c.seed)
	data := make([]byte, c.size)
	_, _ = rand.NewChaCha8(key).Read(data) // It never fails.
	return data
}

// valueOf is also the ETag of an object that was put whole.
func valueOf(data []byte) string { return fmt.Sprintf("%x", md5.Sum(data)) }

func unquoted(etag *string) string { return strings.Trim(aws.ToString(etag), `"`) }

// The causes of failure that are not S3's own codes.
const (
	notSent  = "connection refused"
	timedOut = "timeout"
	cutOff   = "connection lost"
)

func causeOf(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return notSent
	case errors.Is(err, context.DeadlineExceeded):
		return timedOut
	}
	return cutOff
}

// read returns no reply and no error if there is no such object.
func (s store) read(ctx context.Context, request *s3.GetObjectInput) (*s3.GetObjectOutput, []byte, error) {
	reply, err := s.GetObject(ctx, request)
	if cause := causeOf(err); cause == "NoSuchKey" || cause == "NoSuchVersion" {
		return nil, nil, nil
	}
	if err != nil {
		return nil, nil, err
	}
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	return reply, data, err
}

func (s store) list(ctx context.Context, bucket, prefix string) (objects []types.Object, err error) {
	for pages := s3.NewListObjectsV2Paginator(s, &s3.ListObjectsV2Input{Bucket: &bucket, Prefix: &prefix}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		objects = append(objects, page.Contents...)
	}
	return objects, nil
}

func (s store) put(ctx context.Context, object content, options ...func(*s3.Options)) error {
	_, err := s.PutObject(ctx, &s3.PutObjectInput{Bucket: aws.String(plainBucket), Key: aws.String(object.key()), Body: bytes.NewReader(object.bytes())}, options...)
	return err
}

func (s store) putInParts(ctx context.Context, key string, data []byte) error {
	upload, err := s.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: aws.String(plainBucket), Key: &key})
	if err != nil {
		return err
	}
	first := aws.Int32(1)
	part, err := s.UploadPart(ctx, &s3.UploadPartInput{Bucket: aws.String(plainBucket), Key: &key, UploadId: upload.UploadId, PartNumber: first, Body: bytes.NewReader(data)})
	if err != nil {
		return err
	}
	_, err = s.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: aws.String(plainBucket), Key: &key, UploadId: upload.UploadId,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{ETag: part.ETag, PartNumber: first}}},
	})
	return err
}

// perform sends an operation on a set's keys, and fills in what the reply gave.
func (s store) perform(ctx context.Context, set *keySet, o *history.Operation, data []byte) error {
	bucket, key := &set.bucket, aws.String(fmt.Sprint(set.prefix, o.Key))
	keyOf := func(name string) byte { return name[len(set.prefix)] - '0' }
	var ifMatch, ifNoneMatch, version *string
	if o.Conditional && o.Expected == history.Absent {
		ifNoneMatch = aws.String("*")
	} else if o.Conditional {
		ifMatch = aws.String(`"` + o.Expected + `"`)
	}
	if o.Version != "" {
		version = aws.String(o.Version)
	}
	switch o.Kind {
	case history.Put:
		reply, err := s.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: key, Body: bytes.NewReader(data), IfMatch: ifMatch, IfNoneMatch: ifNoneMatch})
		if err == nil {
			o.Version = aws.ToString(reply.VersionId)
		}
		return err
	case history.Delete, history.DeleteVersion:
		reply, err := s.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: key, VersionId: version})
		if err == nil && version == nil {
			o.Version = aws.ToString(reply.VersionId)
		}
		return err
	case history.List:
		objects, err := s.list(ctx, set.bucket, set.prefix)
		for _, object := range objects {
			o.Listed[keyOf(*object.Key)] = unquoted(object.ETag)
		}
		return err
	case history.ListVersions:
		versions, err := s.listVersions(ctx, set.bucket, set.prefix)
		for _, l := range versions {
			o.Versions[keyOf(l.Key)] = append(o.Versions[keyOf(l.Key)], l.version())
		}
		return err
	}
	reply, data, err := s.read(ctx, &s3.GetObjectInput{Bucket: bucket, Key: key, VersionId: version})
	if version != nil && causeOf(err) == "MethodNotAllowed" {
		o.Value, err = history.Marker, nil
	}
	if reply != nil {
		if o.Value = valueOf(data); version == nil {
			o.Version = aws.ToString(reply.VersionId)
		}
	}
	return err
}
