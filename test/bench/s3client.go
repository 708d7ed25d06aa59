//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"ringstore.io/ringstore/internal/buffer"
)

const (
	unsignedPayload = "UNSIGNED-PAYLOAD"
	pageKeys        = 1000
)

var (
	errConflict   = errors.New("conflict")
	errWrongBytes = errors.New("the bytes read are not those written")
)

// store is a lean S3 client, since it shares the cores with what it measures. It never retries.
type store struct {
	// endpoints are shared out among the workers, as a Service shares out connections.
	endpoints []string
	bucket    string
	keys      aws.Credentials
	signer    *v4.Signer
	client    *http.Client
}

func newStore(endpoints []string, bucket, accessKey, secretKey string, from *namespace) *store {
	transport := &http.Transport{DialContext: from.dial, MaxIdleConnsPerHost: 64, DisableCompression: true, WriteBufferSize: 64 << 10, ReadBufferSize: 64 << 10}
	return &store{
		endpoints: endpoints, bucket: bucket,
		keys:   aws.Credentials{AccessKeyID: accessKey, SecretAccessKey: secretKey},
		signer: v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true }),
		client: &http.Client{Transport: transport, Timeout: 5 * time.Minute},
	}
}

// externalStore takes its keys from the variables that start with prefix.
func externalStore(urls, bucket, prefix string) (*store, error) {
	accessKey, secretKey := os.Getenv(prefix+"_ACCESS_KEY_ID"), os.Getenv(prefix+"_SECRET_ACCESS_KEY")
	if accessKey == "" || secretKey == "" {
		return nil, fmt.Errorf("%s needs %s_ACCESS_KEY_ID and %[2]s_SECRET_ACCESS_KEY", urls, prefix)
	}
	return newStore(strings.Split(urls, ","), bucket, accessKey, secretKey, nil), nil
}

// store returns a client of all members but those left out, once their gateways serve.
func (r *ring) store(ctx context.Context, without ...int) (*store, error) {
	var endpoints []string
	for ordinal := range r.pods {
		if !slices.Contains(without, ordinal) {
			endpoints = append(endpoints, "http://"+r.network.s3Address(ordinal))
		}
	}
	s := newStore(endpoints, keptBucket, ringID, r.secretKey, r.network.hub)
	for worker := range endpoints {
		if err := r.await(ctx, "a gateway", func() bool { return s.createBucket(ctx, worker) == nil }); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *store) request(ctx context.Context, worker int, method, path string, body io.Reader) (*http.Request, error) {
	endpoint := strings.TrimSuffix(s.endpoints[worker%len(s.endpoints)], "/")
	return http.NewRequestWithContext(ctx, method, endpoint+"/"+s.bucket+path, body)
}

// send signs a request, and has read take the body of a successful answer.
func (s *store) send(request *http.Request, read func(io.Reader) error) error {
	request.Header.Set("X-Amz-Content-Sha256", unsignedPayload)
	if err := s.signer.SignHTTP(request.Context(), s.keys, request, unsignedPayload, "s3", "us-east-1", time.Now()); err != nil {
		return err
	}
	response, err := s.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusConflict:
		err = errConflict
	case response.StatusCode >= http.StatusMultipleChoices:
		text, _ := io.ReadAll(io.LimitReader(response.Body, 1<<10)) // The status says enough without it.
		err = fmt.Errorf("%s: %s", response.Status, text)
	default:
		err = read(response.Body)
	}
	if err != nil {
		return fmt.Errorf("%s %s: %w", request.Method, request.URL, err)
	}
	return nil
}

func drain(body io.Reader) error {
	_, err := io.Copy(io.Discard, body)
	return err
}

func (s *store) createBucket(ctx context.Context, worker int) error {
	if err := s.put(ctx, worker, "", http.NoBody, 0); !errors.Is(err, errConflict) {
		return err
	}
	return nil
}

func (s *store) put(ctx context.Context, worker int, key string, body io.Reader, size int) error {
	request, err := s.request(ctx, worker, http.MethodPut, strings.TrimSuffix("/"+key, "/"), body)
	if err != nil {
		return err
	}
	request.ContentLength = int64(size)
	return s.send(request, drain)
}

func (s *store) get(ctx context.Context, worker int, path string, read func(io.Reader) error) error {
	request, err := s.request(ctx, worker, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	return s.send(request, read)
}

func (s *store) post(ctx context.Context, path string, body []byte, read func(io.Reader) error) error {
	request, err := s.request(ctx, 0, http.MethodPost, path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	sum := md5.Sum(body)
	request.Header.Set("Content-MD5", base64.StdEncoding.EncodeToString(sum[:]))
	return s.send(request, read)
}

// verify reads an object, and compares every byte.
func (s *store) verify(ctx context.Context, worker int, key string, want []byte) error {
	return s.get(ctx, worker, "/"+key, func(body io.Reader) error { return compare(body, want) })
}

// verifyRange reads 16 KiB of one of a dataset's large objects; the job chooses which.
func (s *store) verifyRange(ctx context.Context, worker int, d dataset, job int) error {
	const stride = 7919
	number, offset := job%d.objects, job*stride%(d.size/smallObject)*smallObject
	request, err := s.request(ctx, worker, http.MethodGet, "/"+key(number), nil)
	if err != nil {
		return err
	}
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", offset, offset+smallObject-1))
	return s.send(request, func(body io.Reader) error { return compare(body, content(number, d.size)[offset:][:smallObject]) })
}

func compare(body io.Reader, want []byte) error {
	space := buffer.Get(256 << 10)
	defer space.Release()
	for {
		n, err := body.Read(space.Bytes)
		rest, same := bytes.CutPrefix(want, space.Bytes[:n])
		switch want = rest; {
		case !same, errors.Is(err, io.EOF) && len(want) > 0:
			return errWrongBytes
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		}
	}
}

// list reads one page, which must have that many keys.
func (s *store) list(ctx context.Context, worker int, after string, keys int) error {
	return s.get(ctx, worker, fmt.Sprintf("?list-type=2&max-keys=%d&start-after=%s", keys, after), func(body io.Reader) error {
		page, err := io.ReadAll(body)
		if found := bytes.Count(page, []byte("<Key>")); err == nil && found != keys {
			return fmt.Errorf("the page has %d keys, not %d", found, keys)
		}
		return err
	})
}

func (s *store) remove(ctx context.Context, keys []string) error {
	for page := range slices.Chunk(keys, pageKeys) {
		body := "<Delete><Quiet>true</Quiet><Object><Key>" + strings.Join(page, "</Key></Object><Object><Key>") + "</Key></Object></Delete>"
		if err := s.post(ctx, "?delete", []byte(body), drain); err != nil {
			return err
		}
	}
	return nil
}
