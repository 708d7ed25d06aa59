package gateway

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"ringstore.io/ringstore/internal/audit"
)

type metrics struct {
	requests       *prometheus.CounterVec
	duration       *prometheus.HistogramVec
	received, sent *prometheus.CounterVec
}

func newMetrics(registry *prometheus.Registry, admission *admission, auditLog *audit.Log) *metrics {
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ringstore_s3_connections", Help: "Open connections of S3 clients.",
	}, func() float64 { return float64(admission.connections.Load()) })
	factory.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ringstore_s3_queued_requests", Help: "S3 requests that are waiting for their turn.",
	}, func() float64 { return float64(admission.queued.Load()) })
	factory.NewCounterFunc(prometheus.CounterOpts{
		Name: "ringstore_s3_audit_dropped_lines_total", Help: "Lines that are missing from the audit log.",
	}, func() float64 {
		if auditLog == nil {
			return 0
		}
		return float64(auditLog.Dropped())
	})
	return &metrics{
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "ringstore_s3_requests_total", Help: "S3 requests that have ended, by HTTP status; 499 means that the client left.",
		}, []string{"operation", "code"}),
		duration: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "ringstore_s3_request_duration_seconds", Help: "Time from an S3 request's headers to the end of its reply.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 120},
		}, []string{"operation"}),
		received: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "ringstore_s3_received_bytes_total", Help: "Bytes in the bodies of S3 requests.",
		}, []string{"operation"}),
		sent: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "ringstore_s3_sent_bytes_total", Help: "Bytes in the bodies of S3 replies.",
		}, []string{"operation"}),
	}
}

func (m *metrics) observe(r *request) {
	m.requests.WithLabelValues(r.operation, strconv.Itoa(r.reply.status)).Inc()
	m.duration.WithLabelValues(r.operation).Observe(time.Since(r.arrived).Seconds())
	m.received.WithLabelValues(r.operation).Add(float64(r.in.read))
	m.sent.WithLabelValues(r.operation).Add(float64(r.reply.sent))
}
