package gateway

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"
)

const readyTimeout = 3 * time.Second

// Listeners are a gateway's ports. Serve closes them.
type Listeners struct {
	S3 net.Listener
	// Status, if set, serves /healthz, /readyz and /metrics.
	Status net.Listener
	// Console, if set, serves Pages, with the TLS of S3 and within the same limits on connections.
	Console net.Listener
	Pages   http.Handler
}

// Serve serves until ctx ends, and then for drain more, while traffic is steered elsewhere.
// It returns once the requests in flight have finished.
func (g *Gateway) Serve(ctx context.Context, listeners Listeners, drain time.Duration) error {
	var draining atomic.Bool
	failed := make(chan error, 3)
	if listeners.Status != nil {
		status := g.newServer(g.statusHandler(&draining))
		status.ReadTimeout, status.WriteTimeout = g.limits.Header, g.limits.Stall
		defer status.Close()
		go func() { failed <- status.Serve(listeners.Status) }()
	}
	var servers []*http.Server
	for listener, handler := range map[net.Listener]http.Handler{listeners.S3: g, listeners.Console: listeners.Pages} {
		if listener == nil {
			continue
		}
		server := g.newClientServer(handler, &draining)
		defer server.Close()
		servers = append(servers, server)
		go func() { failed <- server.Serve(clientListener{listener, g.tlsConfig()}) }()
	}

	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	draining.Store(true)
	time.Sleep(drain)
	var stopping errgroup.Group
	for _, server := range servers {
		stopping.Go(func() error { return server.Shutdown(context.WithoutCancel(ctx)) })
	}
	return stopping.Wait()
}

func (g *Gateway) newClientServer(handler http.Handler, draining *atomic.Bool) *http.Server {
	server := g.newServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		connOf(r).serving.Store(true)
		if draining.Load() {
			// The client's next connection goes to another member.
			w.Header().Set("Connection", "close")
		}
		handler.ServeHTTP(w, r)
	}))
	server.ConnState, server.ConnContext = g.admission.track, withConn
	return server
}

func (g *Gateway) newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: g.limits.Header,
		IdleTimeout:       g.limits.Idle,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(g.log.Handler(), slog.LevelError),
		// Otherwise net/http would answer OPTIONS * itself, unsigned and unpaced.
		DisableGeneralOptionsHandler: true,
	}
}

func loadCertificate(dir string, log *slog.Logger) (*reloaded[tls.Certificate], error) {
	return newReloaded("HTTPS certificate", dir, []string{"tls.crt", "tls.key"}, log, func(files [][]byte) (tls.Certificate, error) {
		return tls.X509KeyPair(files[0], files[1])
	})
}

// tlsConfig is nil without a certificate. Like S3, it offers no HTTP/2, whose flow control slows
// large bodies.
func (g *Gateway) tlsConfig() *tls.Config {
	if g.certificate == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		NextProtos:     []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return g.certificate.get(), nil },
	}
}

func (g *Gateway) statusHandler(draining *atomic.Bool) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(g.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
		defer cancel()
		if draining.Load() {
			http.Error(w, "the gateway is shutting down", http.StatusServiceUnavailable)
		} else if err := g.agent.Ready(ctx); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			fmt.Fprintln(w, "ok")
		}
	})
	return mux
}
