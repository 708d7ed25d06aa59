//go:build clients

package clients

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"ringstore.io/ringstore/internal/ringtest"
)

const (
	registryHost = "registry.test"
	manifestType = "application/vnd.oci.image.manifest.v1+json"
)

// registryClient pushes and pulls. It follows the registry's links to the ring.
type registryClient struct {
	*session
	http *http.Client
}

func startRegistry(s *session, bucket string) registryClient {
	access, socket, settings := s.ring.Access(0), filepath.Join(s.home, "s"), filepath.Join(s.home, "registry.yml")
	s.must(os.WriteFile(settings, fmt.Appendf(nil, `{version: "0.1", http: {net: unix, addr: %q}, storage: {s3: {bucket: %q, region: %q, regionendpoint: %q, accesskey: %q, secretkey: %q}}}`,
		socket, bucket, access.Region, access.Endpoint, access.AccessKey, access.SecretKey), 0o600))
	s.start([]string{"SSL_CERT_FILE=" + s.ring.CAFile}, "docker-registry", "serve", settings)
	client := s.ring.HTTPClient()
	client.Transport.(*http.Transport).DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if strings.HasPrefix(address, registryHost) {
			network, address = "unix", socket
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	ringtest.Eventually(s.t, func() error { _, err := os.Stat(socket); return err })
	return registryClient{s, client}
}

// call returns the reply's body and its Location.
func (c registryClient) call(method, target string, body []byte) ([]byte, string) {
	c.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = "http://" + registryHost + target
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, target, bytes.NewReader(body))
	c.must(err)
	if strings.Contains(target, "/manifests/") {
		request.Header = http.Header{"Content-Type": {manifestType}, "Accept": {manifestType}}
	}
	reply, err := c.http.Do(request)
	c.must(err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if c.must(err); reply.StatusCode/100 != 2 {
		c.t.Fatalf("%s %s: %s %s", method, target, reply.Status, text)
	}
	return text, reply.Header.Get("Location")
}

func digestOf(blob []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(blob)) }

// push sends a blob in two halves, so that the registry resumes its upload, and describes it for a manifest.
func (c registryClient) push(kind string, blob []byte) string {
	_, upload := c.call(http.MethodPost, "/v2/app/blobs/uploads/", nil)
	_, upload = c.call(http.MethodPatch, upload, blob[:len(blob)/2])
	c.call(http.MethodPut, upload+"&digest="+digestOf(blob), blob[len(blob)/2:])
	return fmt.Sprintf(`{"mediaType": "application/vnd.oci.image.%s", "digest": %q, "size": %d}`, kind, digestOf(blob), len(blob))
}

func registry(s *session, bucket string) {
	c := startRegistry(s, bucket)
	// The registry moves a blob of over 32 MiB to its place by a multipart copy.
	for _, layer := range ringtest.Random("layer", 40<<20) {
		manifest := fmt.Appendf(nil, `{"schemaVersion": 2, "mediaType": %q, "config": %s, "layers": [%s]}`,
			manifestType, c.push("config.v1+json", []byte("{}")), c.push("layer.v1.tar", layer))
		c.call(http.MethodPut, "/v2/app/manifests/latest", manifest)
		for target, want := range map[string][]byte{
			"/v2/app/manifests/latest": manifest, "/v2/app/blobs/" + digestOf(layer): layer, "/v2/_catalog": []byte(`{"repositories":["app"]}` + "\n"),
		} {
			if got, _ := c.call(http.MethodGet, target, nil); !bytes.Equal(got, want) {
				s.t.Errorf("%s gave %.100q", target, got)
			}
		}
	}
}
