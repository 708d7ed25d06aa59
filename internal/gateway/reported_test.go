package gateway

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// behindProxy returns a client whose requests pass through a proxy that keeps their Host.
func (s *server) behindProxy(meddle func(*http.Request)) *server {
	proxy := httptest.NewServer(&httputil.ReverseProxy{Transport: s.http.Transport, Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: s.address})
		r.SetXForwarded()
		r.Out.Host = r.In.Host
		meddle(r.Out)
	}})
	s.t.Cleanup(proxy.Close)
	front := *s
	front.url, front.http = proxy.URL, proxy.Client()
	return &front
}

// TestInputsThatBrokeOtherServers has the cases that users of other S3 servers have reported.
func TestInputsThatBrokeOtherServers(t *testing.T) {
	s := start(t)
	const text = "seventeen bytes.\n"

	s.run("a 17-byte chunked upload with a trailer stores 17 bytes", func(_ *testing.T, s *server) {
		s.sendWithTrailer("PUT /bucket/unsigned", text, "CRC32", checksumText("CRC32", text)).is(200)
		s.do(s.signChunks("PUT /bucket/signed", text, checksumText("CRC32C", text))).is(200)
		for _, key := range []string{"unsigned", "signed"} {
			s.send("GET /bucket/"+key, "").reads(text).has("Content-Length", "17").has("Content-Encoding", "")
		}
	})
	s.run("gzip, aws-chunked is read back as gzip", func(_ *testing.T, s *server) {
		s.sendWithTrailer("PUT /bucket/gz", text, "CRC32", checksumText("CRC32", text), "Content-Encoding: gzip, aws-chunked").is(200)
		s.send("GET /bucket/gz", "").reads(text).has("Content-Encoding", "gzip")
	})
	s.run("a batch delete with a CRC32 and no Content-MD5 is accepted", func(_ *testing.T, s *server) {
		const batch = "<Delete><Object><Key>doomed</Key></Object></Delete>"
		s.send("PUT /bucket/doomed", text).is(200)
		s.send("POST /bucket?delete", batch, "x-amz-checksum-crc32: AAAAAA==").fails(400, "BadDigest")
		s.send("HEAD /bucket/doomed", "").is(200)
		s.send("POST /bucket?delete", batch, "x-amz-checksum-crc32: "+checksumText("CRC32", batch)).lists("Key", "doomed")
		s.send("HEAD /bucket/doomed", "").is(404)
	})
	s.run("a range read has no whole-object checksum", func(t *testing.T, s *server) {
		s.send("PUT /bucket/summed", text, "x-amz-checksum-crc32: "+checksumText("CRC32", text)).is(200)
		s.send("GET /bucket/summed", "", "x-amz-checksum-mode: ENABLED").has("x-amz-checksum-crc32", checksumText("CRC32", text))
		reply, err := s.sdk().GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("bucket"), Key: aws.String("summed"), Range: aws.String("bytes=0-4")})
		must(t, err)
		defer reply.Body.Close()
		if reply.ChecksumCRC32 != nil || reply.ChecksumType != "" {
			t.Errorf("got the checksum %s", aws.ToString(reply.ChecksumCRC32))
		}
	})
	s.run("an empty put that expects 100 stalls neither itself nor the next", func(_ *testing.T, s *server) {
		conn, next := s.dial()
		for _, body := range []string{"", text} {
			r := s.signed("PUT /bucket/expecting", body, "Expect: 100-continue")
			s.writeHead(conn, r)
			next(r).is(100)
			s.write(conn, body)
			next(r).is(200)
		}
		s.send("GET /bucket/expecting", "").reads(text)
	})
	s.run("a signed Host is verified as it was received", func(_ *testing.T, s *server) {
		front := s.behindProxy(func(*http.Request) {})
		for _, host := range []string{"front.test", "front.test:8443", "front.test:443"} {
			front.send("GET /bucket", "", "Host: "+host).is(200)
		}
		stripped := s.behindProxy(func(r *http.Request) { r.Host = "front.test" })
		stripped.send("GET /bucket", "", "Host: front.test:8443").fails(403, "SignatureDoesNotMatch")
	})
	s.run("a rewritten header gets a 403 that lists the signed headers", func(_ *testing.T, s *server) {
		front := s.behindProxy(func(r *http.Request) { r.Header.Set("Accept-Encoding", "gzip") })
		front.send("GET /bucket", "", "Accept-Encoding: identity").fails(403, "SignatureDoesNotMatch").
			mentions("accept-encoding;host;x-amz-content-sha256;x-amz-date")
	})
	s.run("GET /bucket/ is GET /bucket", func(_ *testing.T, s *server) {
		s.send("GET /bucket/", "").reads(s.send("GET /bucket", "").mentions("<Key>gz</Key>").body)
	})
}
