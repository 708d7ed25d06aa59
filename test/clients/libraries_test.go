//go:build clients

package clients

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

const partBytes = 8 << 20

var goSDK = client{
	name: "go-sdk",
	store: func(s *session, bucket string) {
		s.ring.CreateBucket(0, bucket)
		sdk := s.ring.S3(0)
		for key := range s.digests(s.tree) {
			data, err := os.ReadFile(filepath.Join(s.tree, key))
			s.must(err)
			if len(data) > partBytes {
				s.uploadInParts(sdk, bucket, key, data)
				continue
			}
			_, err = sdk.PutObject(s.t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: bytes.NewReader(data)})
			s.must(err)
		}
	},
	restore: func(s *session, bucket, dir string) {
		sdk := s.ring.S3(0)
		for pages := s3.NewListObjectsV2Paginator(sdk, &s3.ListObjectsV2Input{Bucket: &bucket, MaxKeys: aws.Int32(50)}); pages.HasMorePages(); {
			page, err := pages.NextPage(s.t.Context())
			s.must(err)
			for _, listed := range page.Contents {
				reply, err := sdk.GetObject(s.t.Context(), &s3.GetObjectInput{Bucket: &bucket, Key: listed.Key})
				s.must(err)
				s.save(filepath.Join(dir, *listed.Key), reply.Body)
			}
		}
	},
}

// uploadInParts asks for a checksum of the whole object, which the SDK checks as it downloads.
func (s *session) uploadInParts(sdk *s3.Client, bucket, key string, data []byte) {
	upload, err := sdk.CreateMultipartUpload(s.t.Context(), &s3.CreateMultipartUploadInput{
		Bucket: &bucket, Key: &key, ChecksumAlgorithm: types.ChecksumAlgorithmCrc32, ChecksumType: types.ChecksumTypeFullObject,
	})
	s.must(err)
	var parts []types.CompletedPart
	for chunk := range slices.Chunk(data, partBytes) {
		number := aws.Int32(int32(len(parts) + 1))
		part, err := sdk.UploadPart(s.t.Context(), &s3.UploadPartInput{
			Bucket: &bucket, Key: &key, UploadId: upload.UploadId, PartNumber: number, Body: bytes.NewReader(chunk),
		})
		s.must(err)
		parts = append(parts, types.CompletedPart{PartNumber: number, ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32})
	}
	_, err = sdk.CompleteMultipartUpload(s.t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: &bucket, Key: &key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	s.must(err)
}

func (s *session) save(path string, body io.ReadCloser) {
	defer body.Close()
	data, err := io.ReadAll(body)
	s.must(err)
	s.must(os.MkdirAll(filepath.Dir(path), 0o755))
	s.must(os.WriteFile(path, data, 0o644))
}

func (s *session) minio(trailers bool) *minio.Client {
	access, endpoint := s.ring.Access(0), s.endpoint()
	client, err := minio.New(endpoint.Host, &minio.Options{
		Creds: credentials.NewStaticV4(access.AccessKey, access.SecretKey, ""), Secure: endpoint.Scheme == "https",
		Transport: s.ring.HTTPClient().Transport, TrailingHeaders: trailers,
	})
	s.must(err)
	return client
}

var minioGo = client{
	name: "minio-go",
	store: func(s *session, bucket string) {
		ctx, plain, withTrailers := s.t.Context(), s.minio(false), s.minio(true)
		s.must(plain.MakeBucket(ctx, bucket, minio.MakeBucketOptions{}))
		for key := range s.digests(s.tree) {
			for _, client := range []*minio.Client{plain, withTrailers} {
				_, err := client.FPutObject(ctx, bucket, key, filepath.Join(s.tree, key), minio.PutObjectOptions{})
				s.must(err)
			}
		}
	},
	restore: func(s *session, bucket, dir string) {
		ctx, client := s.t.Context(), s.minio(false)
		for listed := range client.ListObjects(ctx, bucket, minio.ListObjectsOptions{Recursive: true}) {
			s.must(listed.Err)
			s.must(client.FGetObject(ctx, bucket, listed.Key, filepath.Join(dir, listed.Key), minio.GetObjectOptions{Checksum: true}))
		}
	},
}
