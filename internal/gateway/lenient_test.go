package gateway

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// link presigns a request line with Version 4, and with any body.
func (s *server) link(line string) string {
	r := s.unsigned(line+"&X-Amz-Expires=600", "")
	signed, _, err := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true }).
		PresignHTTP(s.t.Context(), aws.Credentials{AccessKeyID: s.id, SecretAccessKey: s.secret}, r, "UNSIGNED-PAYLOAD", "s3", region, time.Now())
	must(s.t, err)
	return r.Method + " " + strings.TrimPrefix(signed, s.url)
}

func (s *server) linkV2(line string, seconds int64, headers ...string) string {
	r := signer.PreSignV2(*s.unsigned(line, "", headers...), s.id, s.secret, seconds, false)
	return r.Method + " " + r.URL.RequestURI()
}

func (s *server) signedV2(line, body string, headers ...string) *http.Request {
	r := s.unsigned(line, body, headers...)
	hosted := strings.HasSuffix(r.Host, domain)
	if hosted {
		r.URL.Host = r.Host
	}
	return signer.SignV2(*r, s.id, s.secret, hosted)
}

func TestSignatureVersion2(t *testing.T) {
	s := start(t)
	anyone := s.anyone()
	s.do(s.signedV2("PUT /bucket/a%20b%2Bc", "text", "Content-Type: text/plain", "x-amz-meta-a: 1", "x-amz-meta-a-b: 2")).is(200)
	s.do(s.signedV2("GET /a%20b%2Bc", "", "Host: bucket."+domain)).reads("text").has("x-amz-meta-a", "1")
	s.do(s.signedV2("GET /bucket?location=", "")).is(200)
	s.do(s.signedV2("GET /bucket/?prefix=a", "")).lists("Key", "a b+c")
	s.do(s.signedV2("GET /", "")).lists("Name", "bucket")
	s.do(s.signedV2("GET /", "", "Date: "+time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))).fails(403, "RequestTimeTooSkewed").mentions("<ServerTime>")
	s.do(s.as(rootID, "a guess").signedV2("GET /", "")).fails(403, "SignatureDoesNotMatch").mentions("<StringToSign>")

	s.send("PUT /bucket/key", "text").is(200)
	get, put, list := s.linkV2("GET /bucket/key", 600), s.linkV2("PUT /bucket/key", 600), s.linkV2("GET /bucket", 600)
	anyone.send(get, "").reads("text")
	anyone.send(s.linkV2("GET /bucket/key", -5), "").fails(403, "AccessDenied").mentions("expired")
	anyone.send(strings.Replace(get, "Expires=", "Expires=1", 1), "").fails(403, "SignatureDoesNotMatch")

	s.run("a link reaches no sub-resource that it did not sign", func(_ *testing.T, s *server) {
		for name := range subResources {
			for _, link := range []string{get, put, list} {
				s.anyone().send(link+"&"+name, "").fails(403, "SignatureDoesNotMatch")
			}
		}
		for _, op := range operations {
			if op.selector != "" && !subResources[op.selector] && op.name != "ListObjectsV2" {
				t.Errorf("a signature need not cover %s", op.selector)
			}
		}
	})
	anyone.send(get+"&response-content-type=text/html", "").fails(403, "SignatureDoesNotMatch")
	anyone.send(put+"&x-amz-copy-source=bucket/secret", "").fails(403, "SignatureDoesNotMatch")
	anyone.send(put, "", "x-amz-acl: public-read").fails(403, "SignatureDoesNotMatch")
	anyone.send(put+"&content-type=text/html", "").fails(403, "SignatureDoesNotMatch")

	named := s.linkV2("GET /bucket/key?response-content-disposition=a%26tagging", 600)
	anyone.send(named, "").reads("text").has("Content-Disposition", "a&tagging")
	anyone.send(strings.Replace(named, "%26", "&", 1), "").fails(400, "InvalidArgument")

	// boto3 moves the signed headers into the link.
	typed := s.linkV2("PUT /bucket/key", 600, "Content-Type: text/csv", "x-amz-meta-a: 1", "x-amz-meta-b: 2") + "&content-type=text%2Fcsv"
	anyone.send(typed+"&x-amz-meta-a="+url.QueryEscape("1\nx-amz-meta-b:2"), "new").fails(400, "InvalidArgument")
	anyone.send(typed+"&x-amz-meta-a=1&x-amz-meta-b=2", "new").is(200)
	s.send("GET /bucket/key", "").reads("new").has("Content-Type", "text/csv").has("x-amz-meta-b", "2")
}

func TestWhatIsHarmlessIsAccepted(t *testing.T) {
	s := start(t)
	s.send("PUT /bucket/key", "text").is(200)

	s.run("unknown parameters and headers", func(_ *testing.T, s *server) {
		s.send("GET /bucket/key?Version=2006-03-01&_=1&_=2&Policy=x&b=%ff&prefix=a", "", "x-amz-invented: 1", "x-amz-copy-source: a/b").reads("text")
		s.send("GET /bucket?Version=2006-03-01", "", "x-amz-expected-bucket-owner: ringstore").lists("Key", "key")
		s.send("GET /bucket", "", "x-amz-expected-bucket-owner: 111122223333").fails(403, "AccessDenied")
		s.send("GET /bucket?prefix=a&prefix=b", "").fails(400, "InvalidArgument")
		s.send("PUT /bucket/key?x-id=PutObject&response-content-type=a", "text", "x-amz-tagging: a=b;c").is(200)
	})
	s.run("links as the SDKs make them", func(_ *testing.T, s *server) {
		anyone := s.anyone()
		anyone.send(s.link("PUT /bucket/new?Content-Type=text%2Fcsv"), "x", "Content-Type: text/csv").is(200)
		anyone.send(s.link("PUT /bucket/new?x-amz-checksum-crc64nvme=AAAAAAAAAAA%3D"), "x").is(200)
		anyone.send(s.link(fmt.Sprintf("PUT /bucket/new?X-Amz-Content-Sha256=%x", sha256.Sum256(nil))), "x").is(200)
		repeated := s.link("PUT /bucket/new?x-amz-meta-a=1")
		anyone.send(repeated, "x", "x-amz-meta-a: 2").fails(403, "AccessDenied")
		anyone.send(repeated, "x", "x-amz-meta-a: 1").is(200)
		named := s.link("GET /bucket/new?response-content-disposition=attachment%3B%20filename%3Dx")
		anyone.send(strings.NewReplacer("%3B", ";", "%20", "+", "%3D", "=", "%2F", "/").Replace(named), "").reads("x").has("Content-Disposition", "attachment; filename=x")
	})
	s.run("XML as the SDKs write it", func(_ *testing.T, s *server) {
		for _, root := range []string{"CompletedMultipartUpload", "MultipartUpload"} {
			upload := s.createUpload("/bucket/parts")
			upload.part(1, "x").is(200)
			s.send(upload.line("POST"), fmt.Sprintf("\uFEFF<?xml version='1.0' encoding='utf8'?>\n<%s><Part><ETag>\n %s\n</ETag><PartNumber> 1 </PartNumber></Part></%[1]s>", root, etagOf("x"))).is(200)
		}
		s.send("PUT /bucket/key?tagging", "<?xml version='1.0' encoding='ISO-8859-1'?><Tagging><TagSet><Tag><Key>k</Key><Value>\xe9</Value></Tag></TagSet></Tagging>").is(200)
		s.send("GET /bucket/key?tagging", "").lists("Value", "é")
		s.send("PUT /blank", "\n").is(200)
		s.send("PUT /boto", "<CreateBucketConstraint><LocationConstraint>eu</LocationConstraint></CreateBucketConstraint>").is(200)
	})
	s.run("a storage class is kept as a label", func(_ *testing.T, s *server) {
		const header = "x-amz-storage-class"
		s.send("PUT /bucket/cold", "x", header+": STANDARD_IA").is(200)
		s.send("HEAD /bucket/cold", "").has(header, "STANDARD_IA")
		s.send("GET /bucket?prefix=cold", "").lists("StorageClass", "STANDARD_IA")
		s.send("PUT /bucket/warm", "", "x-amz-copy-source: bucket/cold").is(200)
		s.send("HEAD /bucket/warm", "").has(header, "")
		s.send("PUT /bucket/cold", "", "x-amz-copy-source: bucket/cold", header+": GLACIER_IR").is(200)
		s.send("GET /bucket/cold?attributes", "", "x-amz-object-attributes: StorageClass").lists("StorageClass", "GLACIER_IR")
		s.createUpload("/bucket/cold", header+": ONEZONE_IA")
		s.send("GET /bucket?uploads", "").lists("StorageClass", "ONEZONE_IA")
	})
	s.run("deleting a configuration that is absent", func(_ *testing.T, s *server) {
		for name := range strings.FieldsSeq("lifecycle cors policy publicAccessBlock tagging encryption replication website ownershipControls metrics&id=1") {
			s.send("DELETE /bucket?"+name, "").is(204)
			s.send("DELETE /absent?"+name, "").fails(404, "NoSuchBucket")
		}
	})
	s.run("errors have S3's further elements", func(_ *testing.T, s *server) {
		s.send("GET /bucket/key", "", "Range: bytes=9-").mentions("<RangeRequested>bytes=9-</RangeRequested><ActualObjectSize>4</ActualObjectSize>")
		s.send("GET /bucket/key", "", "If-Match: other").mentions("<Condition>If-Match</Condition>")
		s.send("PUT /bucket/key", "", "If-None-Match: *").mentions("<Condition>If-None-Match</Condition>")
		s.send("GET /bucket/key?uploadId=7", "").mentions("<UploadId>7</UploadId>").mentions("<HostId>")
		s.as("NOBODY", "x").send("GET /", "").mentions("<AWSAccessKeyId>NOBODY</AWSAccessKeyId>")
		s.as(rootID, "x").send("GET /", "").mentions("<CanonicalRequest>GET")
	})
	s.run("an empty object", everyOperationOnAnEmptyObject)
}

func everyOperationOnAnEmptyObject(_ *testing.T, s *server) {
	const path, source = "/bucket/empty", "x-amz-copy-source: bucket/empty"
	s.send("PUT "+path, "0\r\nx-amz-checksum-crc32:AAAAAA==\r\n\r\n", "X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER",
		"X-Amz-Trailer: x-amz-checksum-crc32", "X-Amz-Decoded-Content-Length: 0").is(200).has("ETag", etagOf(""))
	for _, method := range []string{"GET ", "HEAD "} {
		s.send(method+path, "", "x-amz-checksum-mode: ENABLED").is(200).has("Content-Length", "0").has("x-amz-checksum-crc32", "AAAAAA==")
		s.send(method+path+"?partNumber=1", "").is(200).has("Content-Length", "0")
		s.send(method+path, "", "Range: bytes=-8").is(200).has("Content-Length", "0").has("Content-Range", "")
		s.send(method+path, "", "Range: bytes=0-").is(416).has("Content-Range", "bytes */0")
		s.send(method+path, "", "If-None-Match: "+etagOf("")).is(304)
	}
	s.send("GET "+path, "", "Range: bytes=0-8388607").fails(416, "InvalidRange").mentions("<ActualObjectSize>0</ActualObjectSize>")
	s.send("GET "+path+"?attributes", "", "x-amz-object-attributes: ObjectSize").lists("ObjectSize", "0")
	s.send("GET /bucket?prefix=empty", "").lists("Size", "0")
	s.send("PUT "+path+"?acl", "", "x-amz-acl: private").is(200)
	s.send("PUT "+path+"?tagging", "<Tagging><TagSet><Tag><Key>k</Key><Value/></Tag></TagSet></Tagging>").is(200)
	s.send("PUT /bucket/copy", "", source).lists("ETag", etagOf(""))
	for _, headers := range [][]string{nil, {source}} {
		upload := s.createUpload("/bucket/joined")
		upload.part(1, "", headers...).is(200)
		s.send(upload.line("GET"), "").lists("Size", "0")
		s.send(upload.line("POST"), "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etagOf("")+"</ETag></Part></CompleteMultipartUpload>").is(200)
		s.send("GET /bucket/joined?partNumber=1", "").reads("").has("x-amz-mp-parts-count", "1")
	}
	s.send("DELETE "+path, "", "If-Match: "+etagOf("")).is(204)
	s.send("HEAD "+path, "").is(404)
}
