package gateway

import (
	"encoding/base64"
	"fmt"
	"mime/multipart"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// formOf takes fields as NAME=VALUE, and returns a body and its Content-Type header.
func formOf(file string, fields ...string) (body, header string) {
	var text strings.Builder
	w := multipart.NewWriter(&text)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, "=")
		_ = w.WriteField(name, value) // A builder never fails.
	}
	part, _ := w.CreateFormFile("file", `C:\photos\cat.png`)
	fmt.Fprint(part, file)
	_ = w.WriteField("submit", "Upload")
	_ = w.Close()
	return text.String(), "Content-Type: " + w.FormDataContentType()
}

func (s *server) post(bucket, file string, fields ...string) *answer {
	s.t.Helper()
	body, header := formOf(file, fields...)
	return s.anyone().send("POST /"+bucket, body, header)
}

// signedFields adds a policy with some conditions and one for each field, signed with Version 2.
func (s *server) signedFields(bucket string, conditions []string, fields ...string) []string {
	if s.id == "" {
		return fields
	}
	if s.token != "" {
		fields = append(fields, "x-amz-security-token="+s.token)
	}
	for _, field := range append(slices.Clone(fields), "bucket="+bucket) {
		name, value, _ := strings.Cut(field, "=")
		conditions = append(conditions, fmt.Sprintf(`{%q: %q}`, name, value))
	}
	document := fmt.Sprintf(`{"expiration": %q, "conditions": [%s]}`, time.Now().Add(time.Hour).Format(time.RFC3339), strings.Join(conditions, ","))
	policy := base64.StdEncoding.EncodeToString([]byte(document))
	return append(fields, "AWSAccessKeyId="+s.id, "policy="+policy, "signature="+signer.PostPresignSignatureV2(policy, s.secret))
}

func TestForms(t *testing.T) {
	s := start(t)
	s.run("the SDK's form stores a large file under its name", func(t *testing.T, s *server) {
		form, err := s3.NewPresignClient(s.sdk()).PresignPostObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("bucket"), Key: aws.String("in/${filename}")},
			func(o *s3.PresignPostOptions) { o.Conditions = []any{[]any{"starts-with", "$key", "in/"}} })
		must(t, err)
		var fields []string
		for name, value := range form.Values {
			fields = append(fields, name+"="+value)
		}
		file := randomText(3 << 20)
		s.post("bucket", file, fields...).is(204).has("ETag", etagOf(file)).has("Location", s.url+"/bucket/in/cat.png")
		s.send("GET /bucket/in/cat.png", "").reads(file)
		s.post("bucket", "", append(fields, "x-amz-meta-extra=1")...).fails(403, "AccessDenied").mentions("x-amz-meta-extra")
		s.post("bucket", "", append(fields, "x-amz-signature=0")...).fails(403, "SignatureDoesNotMatch")
		s.post("bucket", "", append(s.signedFields("bucket", []string{`["eq", "$x-amz-meta-name", "cat.png"]`}, "key=named"), "x-amz-meta-name=${filename}")...).is(204)
		s.post("other", "", fields...).fails(403, "AccessDenied")
	})
	s.run("fields stand for headers, and the request's own count for nothing", func(_ *testing.T, s *server) {
		body, header := formOf("", s.signedFields("bucket", nil, "key=k", "Content-Type=image/png", "x-amz-meta-a=1\r\nb: 2", "success_action_status=201",
			"tagging=<Tagging><TagSet><Tag><Key>k</Key><Value>v w</Value></Tag></TagSet></Tagging>")...)
		s.anyone().send("POST /bucket?x-amz-meta-c=3", body, header, "x-amz-meta-d: 4", "x-amz-copy-source: bucket/in/cat.png").is(201).mentions("<Key>k</Key>")
		s.send("GET /bucket/k", "").reads("").has("Content-Type", "image/png").has("b", "").has("x-amz-meta-c", "").has("x-amz-meta-d", "")
		s.send("GET /bucket/k?tagging", "").lists("Value", "v w")
		s.post("bucket", "", s.signedFields("bucket", nil, "key=a b", "success_action_redirect=https://app.test/done?x=1")...).is(303).
			has("Location", "https://app.test/done?x=1&bucket=bucket&key=a+b&etag=%22d41d8cd98f00b204e9800998ecf8427e%22")
		s.post("bucket", "", s.signedFields("bucket", nil, "key=k", "success_action_redirect=javascript:alert(1)")...).is(204)
	})
	s.run("a form that is refused leaves the old object", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/kept", "old").is(200)
		fields := s.signedFields("bucket", []string{`["content-length-range", 3, 1000000]`}, "key=kept")
		s.post("bucket", randomText(1_000_001), fields...).fails(400, "EntityTooLarge")
		s.post("bucket", "12", fields...).fails(400, "EntityTooSmall")
		s.post("bucket", "123", append(fields, "x-amz-checksum-crc32=AAAAAA==")...).fails(400, "BadDigest")
		s.post("bucket", "123", append(fields, "x-ignore-a="+strings.Repeat("a", 40<<10))...).fails(400, "MaxPostPreDataLengthExceededError")
		body, header := formOf(strings.Repeat("a", 9000), fields...)
		s.anyone().send("POST /bucket", body[:len(body)-1000], header).fails(400, "MalformedPOSTRequest")
		s.send("POST /bucket", body, header).fails(400, "InvalidArgument")
		s.anyone().send("POST /bucket?policy", body, header).fails(501, "NotImplemented")
		s.anyone().send("POST /bucket", body, header, "If-None-Match: *").fails(501, "NotImplemented")
		s.send("POST /bucket", "key=kept").fails(412, "PreconditionFailed")
		s.post("bucket", "123", "key=kept").fails(403, "AccessDenied").mentions("spec.publicAccess")
		s.post("bucket", "123", s.signedFields("bucket", nil, "key=kept", "acl=public-read")...).fails(403, "AccessDenied").mentions("spec.publicAccess")
		s.post("bucket", "123", s.signedFields("bucket", nil, "key=kept", "x-amz-server-side-encryption=AES256")...).fails(501, "NotImplemented")
		s.send("GET /bucket/kept", "").reads("old")
	})
}
