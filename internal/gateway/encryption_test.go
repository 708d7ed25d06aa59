package gateway

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/crypt"
)

// customerKey returns the headers of a key of one repeated letter. of is "" or "copy-source-".
func customerKey(of string, letter byte) []string {
	key, prefix := crypt.Key(bytes.Repeat([]byte{letter}, crypt.KeyBytes)), "x-amz-"+of+"server-side-encryption-customer-"
	return []string{prefix + "algorithm: AES256", prefix + "key: " + string(key.Text()), prefix + "key-MD5: " + digestOf(&key)}
}

func defaultEncryption(algorithm string) string {
	return "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>" + algorithm +
		"</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>"
}

func TestEncryption(t *testing.T) {
	ring := startRing(t)
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /bucket", "").is(200)
	const asked, answered = "x-amz-server-side-encryption: AES256", "x-amz-server-side-encryption"
	text, mine, other := randomText(100_000), customerKey("", 'a'), customerKey("", 'b')

	s.run("a ring with no key names the field", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/k", text, asked).fails(501, "NotImplemented").mentions("spec.encryption.enabled")
		s.send("POST /bucket/k?uploads", "", asked).fails(501, "NotImplemented").mentions("spec.encryption.enabled")
		s.send("PUT /bucket?encryption", defaultEncryption("AES256")).fails(501, "NotImplemented").mentions("spec.encryption.enabled")
		s.send("PUT /bucket/old", text).is(200).has(answered, "")
	})
	s.run("a client's key works on any ring, and only that key", func(_ *testing.T, s *server) {
		for _, body := range []string{"", text} {
			put := s.send("PUT /bucket/mine", body, mine...).is(200)
			put.expect(!strings.Contains(put.Header.Get("ETag"), fmt.Sprintf("%x", md5.Sum([]byte(body)))), "an ETag that is not the MD5")
			s.send("GET /bucket/mine", "", mine...).reads(body).has("ETag", put.Header.Get("ETag"))
			s.send("GET /bucket/mine", "").fails(400, "InvalidRequest")
			s.send("HEAD /bucket/mine", "", other...).is(400)
			s.send("GET /bucket/mine", "", "Range: bytes=900000-").is(400)
			s.send("PUT /bucket/copy", "", "x-amz-copy-source: bucket/mine").fails(400, "InvalidRequest")
		}
		s.send("GET /bucket/old", "", mine...).fails(400, "InvalidRequest")
		s.send("PUT /bucket/mine", "", slices.Concat([]string{"x-amz-copy-source: bucket/mine"}, customerKey("copy-source-", 'a'), other)...).is(200)
		s.send("GET /bucket/mine", "", append(other, "Range: bytes=16367-16368")...).reads(text[16367:16369])
		upload := "/bucket/parts?uploadId=" + s.send("POST /bucket/parts?uploads", "", mine...).element("UploadId")
		s.send("PUT "+upload+"&partNumber=1", "part").fails(400, "InvalidRequest")
		s.send("PUT "+upload+"&partNumber=1", "part", other...).fails(400, "InvalidRequest")
		s.send("PUT /bucket/k", "", mine[0], mine[1], other[2]).fails(400, "InvalidArgument")
	})

	ring.Encrypt(1, crypt.NewKey())
	s.run("the ring's key covers old and new objects", func(_ *testing.T, s *server) {
		s.send("GET /bucket/old", "").reads(text).has(answered, "AES256")
		s.send("PUT /bucket/k", text, asked).has(answered, "AES256").has("ETag", fmt.Sprintf(`"%x"`, md5.Sum([]byte(text))))
		s.send("GET /bucket/k", "", "Range: bytes=-5").reads(text[len(text)-5:]).has(answered, "AES256")
		s.send("GET /bucket?list-type=2&prefix=k", "").lists("Size", "100000")
		s.send("GET /bucket/mine", "", other...).reads(text).has(answered, "")
		s.send("PUT /bucket?encryption", defaultEncryption("AES256")).is(200)
		s.send("GET /bucket?encryption", "").lists("SSEAlgorithm", "AES256")
		s.granted(ring, "app", "bucket", true, 0).send("GET /bucket/k", "").reads(text)
	})
	s.run("KMS stays refused", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/k", "", "x-amz-server-side-encryption: aws:kms").fails(501, "NotImplemented").mentions("KMS")
		s.send("PUT /bucket/k", "", asked, "x-amz-server-side-encryption-aws-kms-key-id: id").fails(501, "NotImplemented").mentions("KMS")
		s.send("PUT /bucket?encryption", defaultEncryption("aws:kms")).fails(501, "NotImplemented")
	})
	if secret := strings.TrimPrefix(mine[1], "x-amz-server-side-encryption-customer-key: "); strings.Contains(s.logs.String()+ring.Log(), secret) {
		t.Error("a log has a client's key")
	}
}
