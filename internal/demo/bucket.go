package demo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	sigv4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"
	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/dev"
)

const (
	transfersAtOnce = 16
	attempts        = 20
	retryPause      = 250 * time.Millisecond
	unsignedPayload = "UNSIGNED-PAYLOAD"
)

var errBusy = errors.New("the ring is busy")

// bucket is the demo's bucket, as one member serves it. It uses only the AWS SDK's signer, since
// the whole S3 client would make every ring's program much larger.
type bucket struct {
	access dev.Access
	client *http.Client
}

func (b bucket) create(ctx context.Context) error {
	return retry(ctx, func() error { return b.do(ctx, http.MethodPut, "", nil, 0, io.Discard) })
}

// store uploads a file, and notes the digest of what it sent.
func (b bucket) store(ctx context.Context, f *file) error {
	source, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer source.Close()
	digest := sha256.New()
	if err := b.do(ctx, http.MethodPut, "/"+f.key, io.TeeReader(io.LimitReader(source, f.size), digest), f.size, io.Discard); err != nil {
		return err
	}
	f.digest = [sha256.Size]byte(digest.Sum(nil))
	return nil
}

// verify downloads a file, and fails unless it is what was stored.
func (b bucket) verify(ctx context.Context, f *file) error {
	digest := sha256.New()
	if err := b.do(ctx, http.MethodGet, "/"+f.key, nil, 0, digest); err != nil {
		return err
	}
	if [sha256.Size]byte(digest.Sum(nil)) != f.digest {
		return errors.New("the bytes read differ from the bytes stored")
	}
	return nil
}

func (b bucket) do(ctx context.Context, method, path string, body io.Reader, size int64, reply io.Writer) error {
	if size == 0 {
		body = nil // Otherwise net/http takes the length to be unknown.
	}
	request, err := http.NewRequestWithContext(ctx, method, b.access.Endpoint+"/demo"+httpbinding.EscapePath(path, false), body)
	if err != nil {
		return err
	}
	request.ContentLength = size
	request.Header.Set("X-Amz-Content-Sha256", unsignedPayload)
	keys := aws.Credentials{AccessKeyID: b.access.AccessKey, SecretAccessKey: b.access.SecretKey}
	signer := sigv4.NewSigner(func(o *sigv4.SignerOptions) { o.DisableURIPathEscaping = true })
	if err := signer.SignHTTP(ctx, keys, request, unsignedPayload, "s3", b.access.Region, time.Now()); err != nil {
		return err
	}
	response, err := b.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		_, err = io.Copy(reply, response.Body)
		return err
	}
	explanation, _ := io.ReadAll(io.LimitReader(response.Body, 1024))
	err = fmt.Errorf("%s: %s", response.Status, explanation)
	if response.StatusCode == http.StatusServiceUnavailable {
		return fmt.Errorf("%w: %w", errBusy, err)
	}
	return err
}

// transfer applies a step to every file, several at once, and stops at the first failure.
func transfer(ctx context.Context, files []*file, step func(context.Context, *file) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(transfersAtOnce)
	for _, f := range files {
		group.Go(func() error {
			if err := retry(ctx, func() error { return step(ctx, f) }); err != nil {
				return fmt.Errorf("%s: %w", f.path, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// retry repeats a request that got 503, as every S3 client does.
func retry(ctx context.Context, request func() error) error {
	for attempt := 1; ctx.Err() == nil; attempt++ {
		if err := request(); !errors.Is(err, errBusy) || attempt == attempts {
			return err
		}
		time.Sleep(retryPause)
	}
	return ctx.Err()
}
