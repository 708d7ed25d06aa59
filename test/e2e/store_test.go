//go:build e2e

package e2e

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const (
	bucket = "files"
	// largeObject is the size over which an object's shards have files of their own, in every
	// geometry of these tests. The tests' other objects are so small that theirs never do.
	largeObject = 1 << 20
)

// errLost marks what no failure excuses: an acknowledged object that is gone or differs.
var errLost = errors.New("an acknowledged object is lost")

// store is an S3 client of a ring that remembers every object that the ring has acknowledged.
type store struct {
	namespace string
	loopback  map[string]string
	transport *http.Transport
	s3        *s3.Client

	mu      sync.Mutex
	digests map[string][sha256.Size]byte
	// bytes counts all objects, and largeBytes those over largeObject.
	bytes, largeBytes int64
}

func newStore(t *testing.T, namespace string) *store {
	t.Helper()
	s := &store{namespace: namespace, loopback: loopbackPorts(t), digests: map[string][sha256.Size]byte{}}
	s.transport = &http.Transport{DialContext: s.dial}
	t.Cleanup(s.transport.CloseIdleConnections)
	var secret corev1.Secret
	must(t, kube.Get(t.Context(), client.ObjectKey{Namespace: namespace, Name: ringName + "-credentials"}, &secret))
	value := func(key string) string { return string(secret.Data[key]) }
	s.s3 = s3.New(s3.Options{
		BaseEndpoint: aws.String(value("AWS_ENDPOINT_URL")),
		UsePathStyle: true,
		Region:       value("AWS_REGION"),
		Credentials:  credentials.NewStaticCredentialsProvider(value("AWS_ACCESS_KEY_ID"), value("AWS_SECRET_ACCESS_KEY"), ""),
		HTTPClient:   &http.Client{Transport: s.transport},
	})
	eventually(t, "the Service answers", func() error {
		_, err := s.s3.ListBuckets(t.Context(), nil)
		return err
	})
	_, err := s.s3.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String(bucket)})
	must(t, err)
	return s
}

// dial connects to the ring's Service, through the loopback port that leads to its node port.
// It looks the Service up each time, because a ring that is applied again gets another port.
func (s *store) dial(ctx context.Context, network, _ string) (net.Conn, error) {
	var service corev1.Service
	if err := kube.Get(ctx, client.ObjectKey{Namespace: s.namespace, Name: ringName}, &service); err != nil {
		return nil, err
	}
	address, ok := s.loopback[strconv.Itoa(int(service.Spec.Ports[0].NodePort))+"/tcp"]
	if !ok {
		return nil, fmt.Errorf("the Service has no mapped node port: %+v", service.Spec.Ports)
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

// loopbackPorts maps the control plane's ports, such as "30000/tcp", to addresses on this machine.
func loopbackPorts(t *testing.T) map[string]string {
	t.Helper()
	addresses := map[string]string{}
	for line := range strings.SplitSeq(run(t, "docker", "port", controlPlane), "\n") {
		port, address, _ := strings.Cut(line, " -> ")
		addresses[port] = address
	}
	return addresses
}

func (s *store) put(ctx context.Context, key string, content []byte) error {
	_, err := s.s3.PutObject(ctx, &s3.PutObjectInput{Bucket: aws.String(bucket), Key: &key, Body: bytes.NewReader(content)})
	if err != nil {
		return fmt.Errorf("put %s: %w", key, err)
	}
	digest := sha256.Sum256(content)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.digests[key] = digest
	s.bytes += int64(len(content))
	if len(content) > largeObject {
		s.largeBytes += int64(len(content))
	}
	return nil
}

// verify reads an acknowledged object and compares it with what was put.
func (s *store) verify(ctx context.Context, key string) error {
	object, err := s.s3.GetObject(ctx, &s3.GetObjectInput{Bucket: aws.String(bucket), Key: &key})
	if _, gone := errors.AsType[*types.NoSuchKey](err); gone {
		return fmt.Errorf("%w: %s: %w", errLost, key, err)
	} else if err != nil {
		return fmt.Errorf("get %s: %w", key, err)
	}
	defer object.Body.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, object.Body); err != nil {
		return fmt.Errorf("read %s: %w", key, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if [sha256.Size]byte(hash.Sum(nil)) != s.digests[key] {
		return fmt.Errorf("%w: %s has other bytes", errLost, key)
	}
	return nil
}

func (s *store) keys() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.digests))
}

func (s *store) size() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.bytes
}

func (s *store) largeSize() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.largeBytes
}

// verifyAll reads back every object that the ring has ever acknowledged.
func (s *store) verifyAll(t *testing.T) {
	t.Helper()
	s.transport.CloseIdleConnections() // some may lead to a node that has died since
	began, keys := time.Now(), s.keys()
	must(t, forEach(keys, s.verify))
	t.Logf("verified %d objects, %d MB, in %.0f s", len(keys), s.size()/1e6, time.Since(began).Seconds())
}

func forEach(keys []string, do func(context.Context, string) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for _, key := range keys {
		group.Go(func() error { return do(ctx, key) })
	}
	return group.Wait()
}
