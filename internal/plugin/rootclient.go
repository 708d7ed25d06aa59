package plugin

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/pace"
)

const (
	// replyTimeout outlasts a gateway's queue and an election.
	replyTimeout = time.Minute
	// outagePatience is how long a request that can be repeated waits for a ring that heals.
	outagePatience = 2 * time.Minute
	maxReplyBytes  = 16 << 20
)

// rootClient sends a ring requests under its root key, through whichever member serves.
type rootClient struct {
	*cluster
	ring *v1alpha1.RingStore
	key  aws.Credentials
	http *http.Client
	// endpoint is empty while there is no tunnel.
	endpoint string
	hangUp   context.CancelFunc
	// reached says that some member has answered.
	reached bool
}

// refusal is S3's error document.
type refusal struct {
	Code, Message string
	status        int
}

func (r *refusal) Error() string {
	return fmt.Sprintf("the ring answered %d %s: %s", r.status, r.Code, r.Message)
}

func (c *cluster) rootClient(ctx context.Context, ring *v1alpha1.RingStore) (*rootClient, error) {
	secret, err := c.secret(ctx, children.CredentialsName(ring.Name))
	text := func(name string) string { return strings.TrimSpace(string(secret[name])) }
	return &rootClient{
		cluster: c, ring: ring, hangUp: func() {},
		key: aws.Credentials{AccessKeyID: text(children.AccessKeyID), SecretAccessKey: text(children.SecretAccessKey)},
		// The API server's tunnel has proved the pod, whose certificate is for other names than the loopback's.
		http: &http.Client{Timeout: replyTimeout, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}},
	}, err
}

func (c *rootClient) close() {
	c.hangUp()
	c.http.CloseIdleConnections()
	c.endpoint = ""
}

// post sends a request that may be repeated. It fails at once if no member can be reached at first.
func (c *rootClient) post(ctx context.Context, path string, body []byte) ([]byte, error) {
	for began := time.Now(); ; {
		reply, err := c.postOnce(ctx, path, body)
		refused, answered := errors.AsType[*refusal](err)
		c.reached = c.reached || answered || err == nil
		if err == nil || !c.reached || answered && refused.status != http.StatusServiceUnavailable {
			return reply, err
		}
		if c.close(); time.Since(began) > outagePatience || !pace.Pause(ctx, retryInterval) {
			return nil, err
		}
	}
}

func (c *rootClient) postOnce(ctx context.Context, path string, body []byte) ([]byte, error) {
	if c.endpoint == "" {
		var open context.Context
		open, c.hangUp = context.WithCancel(ctx)
		t, _, err := c.reach(open, c.ring, loopback, 0, children.S3Port)
		if err != nil {
			return nil, err
		}
		c.endpoint = endpointOf(c.ring, t)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.endpoint+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	digest := fmt.Sprintf("%x", sha256.Sum256(body))
	request.Header.Set("X-Amz-Content-Sha256", digest)
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	if err := signer.SignHTTP(ctx, c.key, request, digest, "s3", "us-east-1", time.Now()); err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil || response.StatusCode == http.StatusOK {
		return reply, err
	}
	refused := &refusal{status: response.StatusCode}
	_ = xml.Unmarshal(reply, refused) // The status stands without a document.
	return nil, refused
}
