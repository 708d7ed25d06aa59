package gateway

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/ringtest"
)

func TestSignatures(t *testing.T) {
	s := start(t)
	s.send("PUT /bucket/key", "private").is(200)

	s.run("a bad one is refused with its cause", func(_ *testing.T, s *server) {
		s.as("NOBODY", "").send("GET /", "").fails(403, "InvalidAccessKeyId")
		s.do(s.sign(s.signed("GET /bucket/key", ""), time.Now().Add(-time.Hour))).fails(403, "RequestTimeTooSkewed")
		s.send("GET /bucket/key", "").reads("private")
	})
	s.run("a presigned URL does only what was signed", func(t *testing.T, s *server) {
		presigner := s3.NewPresignClient(s.sdk())
		put, err := presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("bucket"), Key: aws.String("shared")})
		must(t, err)
		path := strings.TrimPrefix(put.URL, s.url)
		s.do(s.unsigned("PUT "+path, "", "x-amz-copy-source: bucket/key")).fails(403, "AccessDenied")
		s.do(s.unsigned("PUT "+path+"&x-amz-copy-source=bucket/key", "")).fails(403, "SignatureDoesNotMatch")
		s.do(s.unsigned("PUT "+strings.Replace(path, "shared", "key", 1), "gift")).fails(403, "SignatureDoesNotMatch")
		s.do(s.unsigned("GET "+path, "")).fails(403, "SignatureDoesNotMatch")
		s.do(s.unsigned("PUT "+path, "gift")).is(200)

		presignGet := func(lifetime time.Duration) string {
			get, err := presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("bucket"), Key: aws.String("shared")}, s3.WithPresignExpires(lifetime))
			must(t, err)
			return "GET " + strings.TrimPrefix(get.URL, s.url)
		}
		s.do(s.unsigned(presignGet(time.Hour), "")).reads("gift")
		brief := presignGet(time.Second)
		time.Sleep(time.Second + 10*time.Millisecond)
		s.do(s.unsigned(brief, "")).fails(403, "AccessDenied").mentions("expired")
	})
	s.run("the root key rotates with no restart, and is never logged", func(t *testing.T, s *server) {
		s.writeRootKey("", "")
		ringtest.Eventually(t, func() error {
			if s.send("GET /", "").is(200); !strings.Contains(s.logs.String(), "keeping the previous root key") {
				return errors.New("the empty key was not reported")
			}
			return nil
		})
		s.writeRootKey(rootID, "rotated-secret")
		s.as(rootID, "rotated-secret").waitForStatus(200, "GET /")
		s.send("GET /", "").fails(403, "SignatureDoesNotMatch")
		for _, secret := range []string{rootID, rootSecret, "rotated-secret"} {
			if strings.Contains(s.logs.String(), secret) {
				t.Errorf("the log has %s", secret)
			}
		}
	})
}

func TestKeysOfABucket(t *testing.T) {
	ring := startRing(t)
	root := serve(t, ring.Members[0].Socket, setup{})
	writer, reader := root.granted(ring, "WRITER", "mine", false, 100), root.granted(ring, "READER", "mine", true, 100)
	root.send("PUT /theirs", "").is(200)
	root.send("PUT /theirs/key", "private").is(200)

	writer.send("PUT /mine", "").is(200)
	writer.send("PUT /mine/key", "shared").is(200)
	writer.send("PUT /mine/copy", "", "x-amz-copy-source: mine/key").is(200)
	reader.send("GET /mine/copy", "").reads("shared")
	writer.send("GET /", "").lists("Name", "mine")
	writer.send("DELETE /mine", "").fails(403, "AccessDenied")
	writer.send("PUT /mine/large", randomText(100)).fails(403, "QuotaExceeded")

	upload := writer.createUpload("/mine/stolen")
	for _, source := range []string{"theirs/key", "/theirs%2Fkey", "theirs/absent"} {
		writer.send("PUT /mine/stolen", "", "x-amz-copy-source: "+source).fails(403, "AccessDenied")
		writer.send("PUT /mine/stolen?x-amz-copy-source="+source, "").fails(403, "AccessDenied")
		upload.part(1, "", "x-amz-copy-source: "+source).fails(403, "AccessDenied")
	}
	writer.send("GET /mine/../theirs/key", "").fails(404, "NoSuchKey")
	writer.send("GET /key", "", "Host: theirs."+domain).fails(403, "AccessDenied")

	must(t, ring.Members[1].Admin.Revoke(t.Context(), "WRITER"))
	time.Sleep(keyLifetime)
	writer.send("GET /mine/key", "").fails(403, "InvalidAccessKeyId")
	reader.send("GET /mine/key", "").reads("shared")
}
