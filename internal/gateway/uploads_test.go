package gateway

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

type testUpload struct {
	s        *server
	path, id string
	etags    map[int]string
}

func (s *server) createUpload(path string, headers ...string) *testUpload {
	s.t.Helper()
	return &testUpload{s, path, s.send("POST "+path+"?uploads", "", headers...).is(200).element("UploadId"), map[int]string{}}
}

func (u *testUpload) line(method string) string { return method + " " + u.path + "?uploadId=" + u.id }

func (u *testUpload) part(number int, body string, headers ...string) *answer {
	u.s.t.Helper()
	a := u.s.send(fmt.Sprint(u.line("PUT"), "&partNumber=", number), body, headers...)
	if a.StatusCode == http.StatusOK {
		u.etags[number] = a.Header.Get("ETag") + a.element("ETag")
	}
	return a
}

func (u *testUpload) complete(numbers []int, headers ...string) *answer {
	u.s.t.Helper()
	var parts strings.Builder
	for _, number := range numbers {
		fmt.Fprintf(&parts, "<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", number, u.etags[number])
	}
	return u.s.send(u.line("POST"), "<CompleteMultipartUpload>"+parts.String()+"</CompleteMultipartUpload>", headers...)
}

func TestMultipartUploads(t *testing.T) {
	s := start(t)
	large := randomText(minPartBytes)

	s.run("parts make an object, and a repeated completion succeeds", func(_ *testing.T, s *server) {
		u := s.createUpload("/bucket/whole", "Content-Type: a/b")
		u.part(7, "replaced").is(200)
		u.part(7, "tail").is(200)
		u.part(2, large).is(200)
		u.part(5, "left out").is(200)
		s.send(u.line("GET")+"&max-parts=2", "").lists("PartNumber", "2 5").lists("IsTruncated", "true")
		s.send(u.line("GET")+"&part-number-marker=5", "").lists("Size", "4")
		s.send("GET /bucket/whole", "").fails(404, "NoSuchKey")

		u.complete([]int{7, 2}).fails(400, "InvalidPartOrder")
		u.complete([]int{2, 2}).fails(400, "InvalidPartOrder")
		u.complete([]int{2, 3}).fails(400, "InvalidPart")
		u.complete([]int{5, 7}).fails(400, "EntityTooSmall")
		u.complete(nil).fails(400, "MalformedXML")
		u.complete([]int{2, 7}, "x-amz-mp-object-size: 1").fails(400, "InvalidRequest")
		u.complete([]int{2, 7}, "If-Match: *").fails(404, "NoSuchKey")

		first, second := md5.Sum([]byte(large)), md5.Sum([]byte("tail"))
		etag := fmt.Sprintf(`"%x-2"`, md5.Sum(append(first[:], second[:]...)))
		u.complete([]int{2, 7}, "If-None-Match: *").lists("ETag", etag)
		u.complete([]int{2, 7}, "If-None-Match: *").lists("ETag", etag)
		u.complete([]int{2}).fails(404, "NoSuchUpload")
		s.send("GET /bucket/whole", "").reads(large+"tail").has("Content-Type", "a/b").has("ETag", etag)
		s.send("GET /bucket/whole?partNumber=2", "").is(206).reads("tail").has("x-amz-mp-parts-count", "2")
		s.send("GET /bucket/whole?partNumber=3", "").fails(400, "InvalidPart")
		s.send("GET /bucket/whole", "", "Range: bytes=-6").reads(large[len(large)-2:] + "tail")
		s.send("GET /bucket/whole?attributes", "", "x-amz-object-attributes: ObjectParts").lists("PartsCount", "2")
	})
	s.run("a full-object checksum is joined from the parts, copied ones too", func(_ *testing.T, s *server) {
		s.send("PUT /bucket/source", "0123456789").is(200)
		u := s.createUpload("/bucket/summed", "x-amz-checksum-algorithm: CRC64NVME")
		u.part(1, large, "x-amz-checksum-crc32: "+checksumText("CRC32", large)).fails(400, "InvalidRequest")
		u.part(1, large).is(200)
		u.part(2, "", "x-amz-copy-source: bucket/source", "x-amz-copy-source-range: bytes=2-10").fails(416, "InvalidRange")
		u.part(2, "", "x-amz-copy-source: bucket/source", "x-amz-copy-source-range: bytes=2-4").is(200)
		sum := checksumText("CRC64NVME", large+"234")
		u.complete([]int{1, 2}, "x-amz-checksum-crc64nvme: "+checksumText("CRC64NVME", large)).fails(400, "BadDigest")
		u.complete([]int{1, 2}, "x-amz-checksum-crc64nvme: "+sum).lists("ChecksumCRC64NVME", sum)
		s.send("GET /bucket/summed", "", "x-amz-checksum-mode: ENABLED").reads(large+"234").has("x-amz-checksum-crc64nvme", sum)
		s.send("GET /bucket/summed?partNumber=2", "", "x-amz-checksum-mode: ENABLED").has("x-amz-checksum-crc64nvme", checksumText("CRC64NVME", "234"))
		s.send("POST /bucket/summed?uploads", "", "x-amz-checksum-algorithm: SHA1", "x-amz-checksum-type: FULL_OBJECT").fails(400, "InvalidRequest")
	})
	s.run("uploads are listed until they are aborted", func(_ *testing.T, s *server) {
		a, b, c := s.createUpload("/bucket/open"), s.createUpload("/bucket/open"), s.createUpload("/bucket/other")
		first, second := min(a.id, b.id), max(a.id, b.id)
		s.send("GET /bucket?uploads&max-uploads=1", "").lists("UploadId", first).lists("NextUploadIdMarker", first)
		s.send("GET /bucket?uploads&key-marker=open&upload-id-marker="+first, "").lists("UploadId", second+" "+c.id)
		a.part(0, "x").fails(400, "InvalidArgument")
		a.part(maxParts+1, "x").fails(400, "InvalidArgument")
		s.send("PUT /bucket/other?partNumber=1&uploadId="+a.id, "x").fails(404, "NoSuchUpload")
		s.send(a.line("DELETE"), "").is(204)
		s.send(a.line("DELETE"), "").fails(404, "NoSuchUpload")
		a.part(1, "x").fails(404, "NoSuchUpload")
		s.send("GET /bucket?uploads&prefix=open", "").lists("UploadId", b.id)
	})
}
