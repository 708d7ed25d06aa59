package gateway

import (
	"fmt"
	"io"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/ringtest"
)

const crowd = 1000

// stampede has a crowd of clients each put a body and get it back, all at once and with no
// retries. It returns how many were told to try again: SlowDown, or on a starved machine,
// ServiceUnavailable during an election. Any other failure fails the test.
func stampede(s *server, body string, asForm bool) int64 {
	var refused atomic.Int64
	exchange := func(r *http.Request, want string) (served bool, err error) {
		response, err := s.http.Do(r)
		if err != nil {
			return false, err
		}
		defer response.Body.Close()
		got, err := io.ReadAll(response.Body)
		if response.StatusCode == http.StatusServiceUnavailable {
			refused.Add(1)
			return false, err
		}
		if err == nil && (response.StatusCode != http.StatusOK || string(got) != want) {
			err = fmt.Errorf("%s %s: %s: %.300q", r.Method, r.URL, response.Status, got)
		}
		return true, err
	}
	var clients errgroup.Group
	for i := range crowd {
		path := fmt.Sprint("/bucket/", i)
		put := s.sign(s.unsigned("PUT "+path, body, "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD"), time.Now())
		if asForm {
			form, header := formOf(body, s.signedFields("bucket", nil, fmt.Sprint("key=", i), "success_action_status=200")...)
			put = s.unsigned("POST /bucket", form, header)
		}
		get := s.signed("GET "+path, "")
		clients.Go(func() error {
			served, err := exchange(put, "")
			if served && err == nil {
				_, err = exchange(get, body)
			}
			return err
		})
	}
	must(s.t, clients.Wait())
	return refused.Load()
}

func TestAThousandClientsAreServedOrToldToRetry(t *testing.T) {
	s := start(t)
	for _, asForm := range []bool{false, true} {
		if refused := stampede(s, randomText(16<<10), asForm); refused == crowd {
			t.Error("no client was served")
		}
	}
}

// BenchmarkAThousandClients reports the peak memory of one member's real processes.
func BenchmarkAThousandClients(b *testing.B) {
	for _, name := range []string{"http", "https", "forms"} {
		b.Run(name, func(b *testing.B) {
			ring := ringtest.StartWith(b, ringtest.Spec(4, 2, 5, "ED"), ringtest.Options{HTTPS: name == "https"})
			ring.CreateBucket(0, "bucket")
			access := ring.Access(0)
			s := &server{t: b, url: access.Endpoint, http: ring.HTTPClient(), id: access.AccessKey, secret: access.SecretKey}
			s.http.Transport.(*http.Transport).MaxIdleConnsPerHost = crowd
			var refused int64
			for b.Loop() {
				refused += stampede(s, randomText(1<<20), name == "forms")
			}
			b.ReportMetric(float64(refused)/float64(b.N), "503s/op")
			b.ReportMetric(float64(ring.PeakResident(dev.Gateway, 0))/(1<<20), "gateway-MiB")
			b.ReportMetric(float64(ring.PeakResident(dev.Agent, 0))/(1<<20), "agent-MiB")
		})
	}
}
