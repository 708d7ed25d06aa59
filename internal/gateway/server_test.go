package gateway

import (
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/ringtest"
)

func TestTheCertificateIsReloaded(t *testing.T) {
	s := serve(t, filepath.Join(t.TempDir(), "no-agent"), setup{https: true})
	s.do(s.unsigned("GET /", "")).fails(403, "AccessDenied")
	plain := s.unsigned("GET /", "")
	plain.URL.Scheme = "http"
	s.do(plain).is(400).mentions("only HTTPS")
	renewed := ringtest.Certificate(t)
	install := func(name string) {
		must(t, os.Rename(filepath.Join(renewed, name), filepath.Join(s.config.TLSDir, name)))
	}

	install("tls.key")
	ringtest.Eventually(t, func() error {
		s.http.CloseIdleConnections()
		if s.do(s.unsigned("GET /", "")); !strings.Contains(s.logs.String(), "keeping the previous HTTPS certificate") {
			return errors.New("the mismatched pair was not reported")
		}
		return nil
	})
	install("tls.crt")
	s.http.CloseIdleConnections()
	s.http = s.newHTTPClient()
	ringtest.Eventually(t, func() error {
		response, err := s.http.Do(s.unsigned("GET /", ""))
		if err == nil {
			s.answer(response).is(403)
		}
		return err
	})
}

func TestAGatewayNeedsItsFiles(t *testing.T) {
	if _, err := New(Config{CredentialsDir: t.TempDir()}); err == nil || !strings.Contains(err.Error(), "AWS_ACCESS_KEY_ID") {
		t.Errorf("got %v", err)
	}
}

func TestShutdownFinishesRequestsInFlight(t *testing.T) {
	s := start(t)
	s.status("/readyz").is(200)
	held := s.holdPut("/bucket/key")
	s.shutDown()
	ringtest.Eventually(t, func() error {
		if s.status("/readyz").StatusCode == http.StatusOK {
			return errors.New("still ready")
		}
		return nil
	})
	s.status("/healthz").is(200)
	held().is(200)
	<-s.stopped
}

func TestNewClientsAreServedWhileDraining(t *testing.T) {
	const drain = 2 * time.Second
	s := serve(t, filepath.Join(t.TempDir(), "no-agent"), setup{drain: drain})
	signalled := time.Now()
	s.shutDown()
	for {
		s.http.CloseIdleConnections()
		response, err := s.http.Do(s.unsigned("GET /", ""))
		if err != nil {
			break
		}
		s.answer(response).is(403)
		time.Sleep(drain / 20)
	}
	if served := time.Since(signalled); served < drain {
		t.Errorf("refused a client after %v", served)
	}
}

func TestMetricsCountRequestsAndTheLogStaysQuiet(t *testing.T) {
	s := start(t)
	s.send("PUT /bucket/key", "12345").is(200)
	s.send("GET /bucket/key", "", "Range: bytes=0-2").is(206)
	s.send("HEAD /bucket/absent", "").is(404)
	s.as(rootID, "a guess").send("GET /bucket/key", "").is(403)
	for _, line := range []string{
		`ringstore_s3_requests_total{code="200",operation="PutObject"} 1`,
		`ringstore_s3_requests_total{code="404",operation="HeadObject"} 1`,
		`ringstore_s3_requests_total{code="403",operation="Unknown"} 1`,
		`ringstore_s3_request_duration_seconds_count{operation="GetObject"} 1`,
		`ringstore_s3_received_bytes_total{operation="PutObject"} 5`,
		`ringstore_s3_sent_bytes_total{operation="GetObject"} 3`,
	} {
		s.waitForMetric(line)
	}
	if logs := s.logs.String(); logs != "" {
		t.Errorf("logged %s", logs)
	}
}

func TestLosingTheAgent(t *testing.T) {
	ring := startRing(t)
	s := serve(t, ring.Members[0].Socket, setup{})
	s.send("PUT /bucket", "").is(200)
	s.send("PUT /bucket/large", randomText(48<<20)).is(200)
	download, err := s.http.Do(s.signed("GET /bucket/large", ""))
	must(t, err)
	defer download.Body.Close()

	ring.Members[0].Stop()
	if n, err := io.Copy(io.Discard, download.Body); err == nil {
		t.Errorf("a download of %d bytes that was cut looks complete", n)
	}
	if !s.do(s.signed("GET /bucket/large", "")).fails(503, "ServiceUnavailable").Close {
		t.Error("the connection stays open, so a retry would reach the same member")
	}
	s.do(s.signed("PUT /bucket/a%0Aforged", "new")).fails(503, "ServiceUnavailable")
	s.do(s.as("ANOTHER", "key").signed("GET /", "")).fails(503, "ServiceUnavailable")
	s.status("/readyz").is(503)
	s.status("/healthz").is(200)
	if logs := s.logs.String(); !strings.Contains(logs, `"key":"a\nforged"`) {
		t.Errorf("the log lacks the failure, with its key escaped: %s", logs)
	}
}
