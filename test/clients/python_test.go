//go:build clients

package clients

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
)

// python runs a script of testdata with Debian's libraries.
func (s *session) python(env []string, script string, args ...string) string {
	s.t.Helper()
	path, err := filepath.Abs(filepath.Join("testdata", script))
	s.must(err)
	env = append(env, "AWS_ENDPOINT_URL="+s.endpoint().String())
	if ca := s.ring.CAFile; ca != "" {
		env = append(env, "AWS_CA_BUNDLE="+ca, "SSL_CERT_FILE="+ca)
	}
	return s.run(env, "python3", append([]string{"-W", "ignore", path}, args...)...)
}

var libcloud = client{
	name:    "libcloud",
	store:   func(s *session, bucket string) { s.python(nil, "with_libcloud.py", "store", bucket, s.tree) },
	restore: func(s *session, bucket, dir string) { s.python(nil, "with_libcloud.py", "restore", bucket, dir) },
}

// tunnel returns the URL of a proxy that connects every CONNECT to the ring.
func (s *session) tunnel() string {
	address := s.endpoint().Host
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		ring, err := net.Dial("tcp", address)
		if err != nil {
			s.t.Error(err)
			return
		}
		defer ring.Close()
		client, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			s.t.Error(err)
			return
		}
		defer client.Close()
		fmt.Fprint(client, "HTTP/1.1 200 OK\r\n\r\n")
		// The client reports whatever goes wrong from here on.
		go func() { _, _ = io.Copy(client, ring) }()
		_, _ = io.Copy(ring, client)
	}))
	s.t.Cleanup(proxy.Close)
	return proxy.URL
}

// crt is given the keys, since that client only moves bytes.
func (s *session) crt(command, bucket, dir string) {
	s.t.Helper()
	// This version dials only the ports 80 and 443, but heeds a proxy.
	env := []string{"HTTP_PROXY=" + s.endpoint().String(), "HTTPS_PROXY=" + s.tunnel()}
	s.python(env, "with_awscrt.py", slices.AppendSeq([]string{command, bucket, dir}, maps.Keys(s.digests(s.tree)))...)
}

var awsCRT = client{
	name: "awscrt",
	store: func(s *session, bucket string) {
		s.createBucket(bucket)
		s.crt("store", bucket, s.tree)
	},
	restore: func(s *session, bucket, dir string) { s.crt("restore", bucket, dir) },
}

var django = client{
	name: "django",
	store: func(s *session, bucket string) {
		s.createBucket(bucket)
		s.python(nil, "with_django.py", "store", bucket, s.tree)
	},
	restore: func(s *session, bucket, dir string) { s.python(nil, "with_django.py", "restore", bucket, dir) },
}
