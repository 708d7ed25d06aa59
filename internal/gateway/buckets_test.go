package gateway

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

func TestBuckets(t *testing.T) {
	s := start(t)
	for _, key := range []string{"a", "b/1", "b/2", "c+d", "e/f/1"} {
		s.send("PUT /bucket/"+key, key).is(200)
	}

	s.run("create, tag and delete", func(_ *testing.T, s *server) {
		for _, name := range []string{"ab", "Upper", "under_score", "-dash", "a..b", "10.0.0.1", strings.Repeat("a", 64)} {
			s.send("PUT /"+name, "").fails(400, "InvalidBucketName")
		}
		s.send("PUT /bucket", "").is(200)
		s.send("DELETE /bucket", "").fails(409, "BucketNotEmpty")
		const located = "<CreateBucketConfiguration><LocationConstraint>attic</LocationConstraint></CreateBucketConfiguration>"
		s.send("PUT /other", located).is(200)
		s.send("PUT /other", located).fails(409, "BucketAlreadyOwnedByYou")
		s.send("GET /other?location", "").lists("LocationConstraint", "attic")
		s.send("HEAD /other", "").is(200).has("x-amz-bucket-region", region)
		s.send("GET /other?tagging", "").fails(404, "NoSuchTagSet")
		s.send("PUT /other?tagging", "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>").is(204)
		s.send("GET /other?tagging", "").lists("Value", "v")
		next := s.send("GET /?max-buckets=1", "").lists("Name", "bucket").element("ContinuationToken")
		s.send("GET /?max-buckets=1&continuation-token="+next, "").lists("Name", "other").lists("ContinuationToken", "")
		s.send("DELETE /other", "").is(204)
		s.send("GET /other", "").fails(404, "NoSuchBucket")
		s.send("PUT /other/key", randomText(2<<20)).fails(404, "NoSuchBucket")
	})
	s.run("listings", func(_ *testing.T, s *server) {
		s.send("GET /bucket?delimiter=/&max-keys=2", "").lists("Key", "a").lists("NextMarker", "b/").lists("IsTruncated", "true")
		s.send("GET /bucket?delimiter=/&marker=b/&encoding-type=url", "").lists("Key", "c%2Bd").lists("Prefix", " e/")
		s.send("GET /bucket?prefix=c%2B&encoding-type=url", "").lists("Prefix", "c%2B")
		s.send("GET /bucket?list-type=2&prefix=b/&start-after=b/1", "").lists("Key", "b/2").lists("KeyCount", "1")
		s.send("GET /bucket?list-type=2&max-keys=0", "").lists("Key", "").lists("IsTruncated", "false")
		s.send("GET /bucket?list-type=2&max-keys=-1", "").fails(400, "InvalidArgument")
		s.send("GET /bucket?list-type=2&continuation-token=%25", "").fails(400, "InvalidArgument")
		s.send("GET /bucket?versions&key-marker=a&version-id-marker=null&max-keys=2", "").
			lists("Key", "b/1 b/2").lists("VersionId", "null null").lists("NextKeyMarker", "b/2")
		s.send("GET /bucket/a?versionId=null", "").reads("a")
		s.send("DELETE /bucket/a?versionId=1", "").fails(400, "InvalidArgument")
		s.send("GET /?prefix=b/", "", "Host: bucket."+domain).lists("Key", "b/1 b/2")
	})
	s.run("pages of every size add up to the listing", func(t *testing.T, s *server) {
		for size := int32(1); size <= 5; size++ {
			var got []string
			pages := s3.NewListObjectsV2Paginator(s.sdk(), &s3.ListObjectsV2Input{Bucket: aws.String("bucket"), Delimiter: aws.String("/"), MaxKeys: &size})
			for pages.HasMorePages() {
				page, err := pages.NextPage(t.Context())
				must(t, err)
				for _, o := range page.Contents {
					got = append(got, *o.Key)
				}
				for _, p := range page.CommonPrefixes {
					got = append(got, *p.Prefix)
				}
			}
			if slices.Sort(got); fmt.Sprint(got) != "[a b/ c+d e/]" {
				t.Errorf("pages of %d gave %v", size, got)
			}
		}
	})
	s.run("harmless probes and a private ACL succeed", func(_ *testing.T, s *server) {
		s.send("GET /bucket?versioning", "").lists("Status", "")
		s.send("GET /bucket?lifecycle", "").fails(404, "NoSuchLifecycleConfiguration")
		s.send("GET /bucket?object-lock", "").fails(404, "ObjectLockConfigurationNotFoundError")
		s.send("GET /absent?versioning", "").fails(404, "NoSuchBucket")
		s.send("PUT /bucket/a", "a", "x-amz-acl: private", "x-amz-storage-class: STANDARD").is(200)
		s.send("PUT /bucket?acl", "", "x-amz-acl: private").is(200)
		s.send("PUT /bucket/a?acl", s.send("GET /bucket/a?acl", "").lists("Permission", "FULL_CONTROL").body).is(200)
	})
	s.run("what is missing is refused, and changes nothing", missingFeaturesAreRefused)
}

func missingFeaturesAreRefused(_ *testing.T, s *server) {
	for _, line := range []string{
		"PUT /bucket?replication", "PUT /bucket?website", "PUT /bucket?logging",
		"DELETE /bucket?versioning", "GET /bucket?analytics", "PUT /bucket/a?policy", "PATCH /bucket/a", "POST /bucket/a?restore",
		"DELETE /bucket/a?retention", "PUT /bucket/a?partNumber=1", "DELETE /bucket/a?uploadID=1", "GET /bucket/a?torrent",
	} {
		s.send(line, "<Configuration/>").fails(501, "NotImplemented")
	}
	for _, header := range []string{
		"x-amz-server-side-encryption: AES256", "x-amz-server-side-encryption-context: e30=", "x-amz-object-lock-event-hold: ON",
		"x-amz-acl: aws-exec-read", "x-amz-grant-read: id=someone", "x-amz-write-offset-bytes: 1", "x-amz-checksum-sha512: AA==",
		"x-amz-website-redirect-location: /", "Content-Range: bytes 1-3/4",
	} {
		s.send("PUT /bucket/a", "new", header).fails(501, "NotImplemented")
	}
	s.send("PUT /bucket/a?x-amz-server-side-encryption=AES256", "new").fails(501, "NotImplemented")
	s.send("PUT /bucket/a", "new", "x-amz-storage-class: GLACIER").fails(400, "InvalidStorageClass")
	s.send("PUT /bucket/a?uploadId=&partNumber=1", "new").fails(404, "NoSuchUpload")
	s.send("PUT /bucket/a?tagging", "", "x-amz-copy-source: bucket/b/1").fails(501, "NotImplemented")
	s.send("PUT /bucket?acl", "<AccessControlPolicy><AccessControlList><Grant><Grantee><URI>all</URI></Grantee>"+
		"<Permission>READ</Permission></Grant></AccessControlList></AccessControlPolicy>").fails(501, "NotImplemented")
	s.send("GET /bucket/a", "").reads("a")
	s.send("GET /", "").lists("Name", "bucket")
}
