//go:build clients

package clients

import (
	"bytes"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"ringstore.io/ringstore/internal/ringtest"
)

// outcome is what testdata/page.html says of each thing that it tried.
type outcome struct{ Form, Link, Image string }

// site is a web application, whose page uploads under a prefix.
type site struct {
	origin   string
	outcomes chan outcome
}

func startSite(s *session, bucket, prefix string) site {
	signed, outcomes, mux := s.python(nil, "presign.py", bucket, prefix), make(chan outcome, 1), http.NewServeMux()
	mux.Handle("/", http.FileServer(http.Dir("testdata")))
	mux.HandleFunc("/signed", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, signed) })
	mux.HandleFunc("POST /outcome", func(_ http.ResponseWriter, r *http.Request) {
		var o outcome
		if err := json.NewDecoder(r.Body).Decode(&o); err != nil {
			s.t.Error(err)
		}
		outcomes <- o
	})
	server := httptest.NewServer(mux)
	s.t.Cleanup(server.Close)
	return site{server.URL, outcomes}
}

func (s *session) visit(site site, imageURL string) outcome {
	s.t.Helper()
	// The browser can resolve no name, so it reaches nothing but the loopback.
	defer s.start(nil, "chromium", "--headless", "--no-sandbox", "--disable-gpu", "--remote-debugging-port=0", "--user-data-dir="+s.t.TempDir(),
		"--no-proxy-server", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--ignore-certificate-errors",
		site.origin+"/page.html?image="+url.QueryEscape(imageURL))()
	select {
	case o := <-site.outcomes:
		return o
	case <-time.After(2 * time.Minute):
		s.t.Fatal("the page did not finish")
		return outcome{}
	}
}

func browser(s *session, bucket string) {
	ctx, store := s.t.Context(), s.ring.S3(0)
	allowed, other := startSite(s, bucket, "allowed/"), startSite(s, bucket, "other/")
	_, err := store.PutBucketCors(ctx, &s3.PutBucketCorsInput{Bucket: &bucket, CORSConfiguration: &types.CORSConfiguration{CORSRules: []types.CORSRule{{
		AllowedOrigins: []string{allowed.origin}, AllowedMethods: []string{"GET", "PUT", "POST"}, AllowedHeaders: []string{"*"}, ExposeHeaders: []string{"ETag"},
	}}}})
	s.must(err)
	var picture bytes.Buffer
	s.must(png.Encode(&picture, image.NewPaletted(image.Rect(0, 0, 1, 1), color.Palette{color.RGBA{10, 20, 30, 255}})))
	_, err = store.PutObject(ctx, &s3.PutObjectInput{
		Bucket: &bucket, Key: new("dot.png"), Body: bytes.NewReader(picture.Bytes()), ContentType: new("image/png"), ACL: types.ObjectCannedACLPublicRead,
	})
	s.must(err)
	imageURL := s.endpoint().JoinPath(bucket, "dot.png").String()

	file := []byte(strings.Repeat("form ", 500000))
	want := outcome{fmt.Sprintf(`204 "%x"`, md5.Sum(file)), fmt.Sprintf(`200 "%x"`, md5.Sum([]byte("link"))), "10,20,30,255"}
	if got := s.visit(allowed, imageURL); got != want {
		s.t.Errorf("the allowed origin got %+v, want %+v", got, want)
	}
	s.ring.Verify(1, bucket, ringtest.Objects{"allowed/é b.txt": file, "allowed/linked": []byte("link")})

	if got := s.visit(other, imageURL); got != (outcome{"blocked", "blocked", "blocked"}) {
		s.t.Errorf("the other origin got %+v", got)
	}
	listed, err := store.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: &bucket, Prefix: new("other/")})
	if s.must(err); len(listed.Contents) > 0 {
		s.t.Errorf("the other origin stored %s", *listed.Contents[0].Key)
	}
}
