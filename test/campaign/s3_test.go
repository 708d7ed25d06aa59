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

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"

	"ringstore.io/ringstore/test/campaign/history"
)

var bucket = aws.String("campaign")

// store is one member's S3. It sends each change once: a retry would be a second operation.
type store struct{ *s3.Client }

func (r *ring) newStore(t *testing.T, m *member) store {
	transport := &http.Transport{MaxIdleConnsPerHost: 8}
	t.Cleanup(transport.CloseIdleConnections)
	return store{s3.New(s3.Options{
		BaseEndpoint: aws.String("http://" + m.s3Address), Region: "us-east-1", UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider(accessKey, r.secretKey, ""),
		HTTPClient:  &http.Client{Transport: transport}, Retryer: aws.NopRetryer{},
	})}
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

func (s store) get(ctx context.Context, key string, byteRange *string) (data []byte, found bool, err error) {
	reply, err := s.GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: &key, Range: byteRange})
	if causeOf(err) == "NoSuchKey" {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, err
	}
	defer reply.Body.Close()
	data, err = io.ReadAll(reply.Body)
	return data, true, err
}

func (s store) list(ctx context.Context, prefix string) (objects []types.Object, err error) {
	for pages := s3.NewListObjectsV2Paginator(s, &s3.ListObjectsV2Input{Bucket: bucket, Prefix: &prefix}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		objects = append(objects, page.Contents...)
	}
	return objects, nil
}

func (s store) put(ctx context.Context, object content, options ...func(*s3.Options)) error {
	_, err := s.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: aws.String(object.key()), Body: bytes.NewReader(object.bytes())}, options...)
	return err
}

func (s store) putInParts(ctx context.Context, key string, data []byte) error {
	upload, err := s.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: bucket, Key: &key})
	if err != nil {
		return err
	}
	first := aws.Int32(1)
	part, err := s.UploadPart(ctx, &s3.UploadPartInput{Bucket: bucket, Key: &key, UploadId: upload.UploadId, PartNumber: first, Body: bytes.NewReader(data)})
	if err != nil {
		return err
	}
	_, err = s.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: bucket, Key: &key, UploadId: upload.UploadId,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{ETag: part.ETag, PartNumber: first}}},
	})
	return err
}

// perform sends an operation on the keys under a prefix, and fills in what a read saw.
func (s store) perform(ctx context.Context, prefix string, o *history.Operation, data []byte) (err error) {
	key := fmt.Sprint(prefix, o.Key)
	var ifMatch, ifNoneMatch *string
	if o.Conditional && o.Expected == history.Absent {
		ifNoneMatch = aws.String("*")
	} else if o.Conditional {
		ifMatch = aws.String(`"` + o.Expected + `"`)
	}
	switch o.Kind {
	case history.Put:
		_, err = s.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: &key, Body: bytes.NewReader(data), IfMatch: ifMatch, IfNoneMatch: ifNoneMatch})
	case history.Delete:
		_, err = s.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: &key})
	case history.Get:
		var found bool
		if data, found, err = s.get(ctx, key, nil); found {
			o.Value = valueOf(data)
		}
	case history.List:
		var objects []types.Object
		objects, err = s.list(ctx, prefix)
		for _, object := range objects {
			o.Listed[(*object.Key)[len(prefix)]-'0'] = unquoted(object.ETag)
		}
	}
	return err
}
