package gateway

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/audit"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/console"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/ringtest"
)

const (
	rootID     = "ROOTKEYID"
	rootSecret = "the/root+secret"
	region     = "moon-far-1"
	domain     = "store.test"
)

// server is a running gateway and a client of it. Copies of it can have other keys or another test.
type server struct {
	t          testing.TB
	gateway    *Gateway
	config     Config
	address    string
	url        string
	statusURL  string
	http       *http.Client
	consoleURL string
	// token is that of a temporary key.
	id, secret, token string
	logs              *logBuffer
	auditLog          *logBuffer
	// shutDown is SIGTERM; stopped is closed when Serve has returned.
	shutDown context.CancelFunc
	stopped  chan struct{}
}

type setup struct {
	https  bool
	audit  bool
	drain  time.Duration
	limits func(*Limits)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var ed425 = health.Settings{Geometry: codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}}

func startRing(t *testing.T) *agenttest.Ring {
	t.Helper()
	return agenttest.Start(t, agenttest.Options{Settings: ed425})
}

// startPublic is start for a ring that allows public access.
func startPublic(t *testing.T) (*agenttest.Ring, *server) {
	t.Helper()
	ring := startRing(t)
	ring.Configure(func(s *health.Settings) { s.PublicAccess = true })
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /bucket", "").is(200)
	return ring, s
}

// granted is a client with a new key for a bucket. Its RingBucket has the key's ID as its name.
func (s *server) granted(ring *agenttest.Ring, id, bucket string, readOnly bool, quota int64) *server {
	_, err := ring.Members[1].Admin.Grant(s.t.Context(), object.AccessKey{ID: id, Secret: id + "-secret", Bucket: bucket, ReadOnly: readOnly, Owner: id}, quota)
	must(s.t, err)
	return s.as(id, id+"-secret")
}

// anyone is a client that signs nothing.
func (s *server) anyone() *server { return s.as("", "") }

// start runs a ring with the bucket "bucket", and a gateway on its first member.
func start(t *testing.T) *server { return startWith(t, setup{}) }

func startWith(t *testing.T, setup setup) *server {
	t.Helper()
	s := serve(t, startRing(t).Members[0].Socket, setup)
	s.send("PUT /bucket", "").is(200)
	return s
}

func serve(t testing.TB, socket string, setup setup) *server {
	t.Helper()
	s := &server{t: t, id: rootID, secret: rootSecret, logs: &logBuffer{}, stopped: make(chan struct{})}
	s.config = Config{
		Agent: client.New(socket), CredentialsDir: t.TempDir(), Domains: []string{domain},
		Limits: DefaultLimits(), Log: slog.New(slog.NewJSONHandler(s.logs, nil)),
	}
	t.Cleanup(s.config.Agent.Close)
	s.writeRootKey(rootID, rootSecret+"\n")
	if setup.limits != nil {
		setup.limits(&s.config.Limits)
	}
	if setup.audit {
		s.auditLog = &logBuffer{}
		s.config.Audit = audit.Start(s.auditLog)
		t.Cleanup(func() { must(t, s.config.Audit.Close(context.Background())) })
	}
	listeners := Listeners{S3: listen(t), Status: listen(t), Console: listen(t)}
	s.consoleURL = "http://" + listeners.Console.Addr().String()
	s.address = listeners.S3.Addr().String()
	s.url, s.statusURL = "http://"+s.address, "http://"+listeners.Status.Addr().String()
	if setup.https {
		s.url, s.config.TLSDir = "https://"+s.address, ringtest.Certificate(t, domain)
	}
	s.http = s.newHTTPClient()
	var err error
	s.gateway, err = New(s.config)
	must(t, err)
	listeners.Pages = console.New(console.Config{Gateway: s.gateway, Agent: s.config.Agent, HTTPS: setup.https})
	var ctx context.Context
	ctx, s.shutDown = context.WithCancel(context.Background())
	go func() {
		defer close(s.stopped)
		if err := s.gateway.Serve(ctx, listeners, setup.drain); err != nil {
			t.Error(err)
		}
	}()
	t.Cleanup(func() {
		s.http.CloseIdleConnections()
		s.shutDown()
		<-s.stopped
		if t.Failed() {
			t.Log(s.logs)
		}
	})
	return s
}

func listen(t testing.TB) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	return listener
}

func (s *server) writeRootKey(id, secret string) {
	must(s.t, os.WriteFile(filepath.Join(s.config.CredentialsDir, "AWS_ACCESS_KEY_ID"), []byte(id), 0o600))
	must(s.t, os.WriteFile(filepath.Join(s.config.CredentialsDir, "AWS_SECRET_ACCESS_KEY"), []byte(secret), 0o600))
}

// newHTTPClient reaches the gateway under any host name, and trusts its present certificate.
func (s *server) newHTTPClient() *http.Client {
	transport := &http.Transport{
		DisableCompression: true, ExpectContinueTimeout: time.Minute, TLSClientConfig: &tls.Config{RootCAs: x509.NewCertPool()},
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, s.address)
		},
	}
	if s.config.TLSDir != "" {
		certificate, err := os.ReadFile(filepath.Join(s.config.TLSDir, "tls.crt"))
		must(s.t, err)
		transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(certificate)
	}
	return &http.Client{Transport: transport, Timeout: 2 * time.Minute, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

func (s *server) run(name string, test func(t *testing.T, s *server)) {
	s.t.(*testing.T).Run(name, func(t *testing.T) {
		inner := *s
		inner.t = t
		test(t, &inner)
	})
}

func (s *server) as(id, secret string) *server {
	other := *s
	other.id, other.secret, other.token = id, secret, ""
	return &other
}

func (s *server) sdk(options ...func(*s3.Options)) *s3.Client {
	return ringtest.NewS3(dev.Access{Endpoint: s.url, Region: region, AccessKey: s.id, SecretKey: s.secret}, s.http, options...)
}

// unsigned makes a request from a line such as "GET /bucket" and headers such as "Range: bytes=0-1".
func (s *server) unsigned(line, body string, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequest(method, s.url+path, strings.NewReader(body))
	must(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if name == "Host" {
			r.Host = value
		} else {
			r.Header.Add(name, value)
		}
	}
	return r
}

func (s *server) signed(line, body string, headers ...string) *http.Request {
	r := s.unsigned(line, body, headers...)
	if s.id == "" {
		return r
	}
	digest := sha256.Sum256([]byte(body))
	r.Header.Set("X-Amz-Content-Sha256", cmp.Or(r.Header.Get("X-Amz-Content-Sha256"), hex.EncodeToString(digest[:])))
	return s.sign(r, time.Now())
}

func (s *server) sign(r *http.Request, at time.Time) *http.Request {
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	key := aws.Credentials{AccessKeyID: s.id, SecretAccessKey: s.secret, SessionToken: s.token}
	must(s.t, signer.SignHTTP(s.t.Context(), key, r, r.Header.Get("X-Amz-Content-Sha256"), "s3", region, at))
	return r
}

// send outlasts an election, which a starved machine can bring on at any time.
func (s *server) send(line, body string, headers ...string) *answer {
	s.t.Helper()
	for deadline := time.Now().Add(agenttest.Patience); ; time.Sleep(100 * time.Millisecond) {
		a := s.do(s.signed(line, body, headers...))
		if a.StatusCode != http.StatusServiceUnavailable || a.element("Code") == "SlowDown" || time.Now().After(deadline) {
			return a
		}
	}
}

func (s *server) do(r *http.Request) *answer {
	s.t.Helper()
	response, err := s.http.Do(r)
	must(s.t, err)
	return s.answer(response)
}

func (s *server) answer(response *http.Response) *answer {
	s.t.Helper()
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	a := &answer{s.t, response, string(body)}
	return a.expect(!strings.Contains(a.body, `xmlns=""`), "no element outside the document's namespace")
}

func (s *server) status(path string) *answer {
	s.t.Helper()
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(s.statusURL + path)
	must(s.t, err)
	return s.answer(response)
}

func (s *server) waitForMetric(line string) {
	s.t.Helper()
	ringtest.Eventually(s.t, func() error {
		if metrics := s.status("/metrics").body; !strings.Contains(metrics, line+"\n") {
			return fmt.Errorf("no %s in\n%s", line, metrics)
		}
		return nil
	})
}

func (s *server) waitForCount(what string, count func() int64, want int64) {
	s.t.Helper()
	ringtest.Eventually(s.t, func() error {
		if got := count(); got != want {
			return fmt.Errorf("%d %s, want %d", got, what, want)
		}
		return nil
	})
}

func (s *server) waitForStatus(status int, line string) {
	s.t.Helper()
	ringtest.Eventually(s.t, func() error {
		if a := s.send(line, ""); a.StatusCode != status {
			return fmt.Errorf("%s gave %s", line, a.Status)
		}
		return nil
	})
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func randomText(size int) string {
	for _, data := range ringtest.Random("gateway", size) {
		return string(data)
	}
	return ""
}
