package monitoring

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers"
	"ringstore.io/ringstore/internal/ringtest"
)

const metricName = `\b(ringstore_[a-z0-9_]*[a-z0-9])\b`

// targetLabels are those that a PodMonitor adds.
var targetLabels = []string{"namespace", "ring", "pod"}

// exposition is what the three programs serve at /metrics.
type exposition string

func (e exposition) families() []string { return captures(`(?m)^# TYPE `+metricName, string(e)) }

func (e exposition) has(name string) bool {
	return slices.Contains(e.families(), name) || len(e.series(name)) > 0
}

func (e exposition) series(name string) []string {
	return captures(`(?m)^(`+name+`[{ ].*)$`, string(e))
}

func TestMetricsAreNamedAsTheProgramsExportThem(t *testing.T) {
	ring := ringtest.Start(t, ringtest.Spec(3, 1, 2, v1alpha1.CodeED))
	exported := exposition(get(t, ring.Ports.Metrics(0)+"/metrics") + gatewayMetrics(t, ring) + operatorMetrics(t, ring.Status()))

	t.Run("every name in the rules, the dashboard and the manual exists", func(t *testing.T) {
		for _, pattern := range []string{"config/monitoring/*", "docs/*.md", "docs/*/*.md", "*.md"} {
			paths, err := filepath.Glob(root + pattern)
			must(t, err)
			for _, path := range paths {
				for _, name := range captures(metricName, read(t, path)) {
					if !exported.has(name) {
						t.Errorf("%s names %s, which no program exports", path, name)
					}
				}
			}
		}
	})
	t.Run("every metric is in the manual", func(t *testing.T) {
		documented := captures(metricName, read(t, root+"docs/reference/metrics.md"))
		for _, name := range exported.families() {
			if !slices.Contains(documented, name) {
				t.Errorf("docs/reference/metrics.md lacks %s", name)
			}
		}
	})
	t.Run("queries use labels and values that exist", func(t *testing.T) {
		queries := panelQueries(t)
		for _, a := range alerts(t) {
			queries = append(queries, query{Expr: a.Expr})
		}
		for _, q := range queries {
			checkLabels(t, exported, q)
		}
	})
}

func checkLabels(t *testing.T, exported exposition, q query) {
	t.Helper()
	var series string
	for _, name := range captures(metricName, q.Expr) {
		series += strings.Join(exported.series(name), "\n")
	}
	known := slices.Concat(targetLabels, captures(`(\w+)="`, series))
	grouped := strings.FieldsFunc(strings.Join(captures(`by \((.*?)\)`, q.Expr), ","), func(r rune) bool { return r == ',' || r == ' ' })
	for _, label := range slices.Concat(grouped, captures(`(\w+)(?:=|!=|=~|!~)"`, q.Expr), captures(`{{(\w+)}}`, q.LegendFormat)) {
		if !slices.Contains(known, label) {
			t.Errorf("no series has the label %s in: %s", label, q.Expr)
		}
	}
	for _, matcher := range regexp.MustCompile(`(condition|purpose)="\w+"`).FindAllString(q.Expr, -1) {
		if !strings.Contains(series, matcher) {
			t.Errorf("no series has %s in: %s", matcher, q.Expr)
		}
	}
}

// get returns the body of the first reply, whatever its status.
func get(t *testing.T, address string) (body string) {
	t.Helper()
	ringtest.Eventually(t, func() error {
		reply, err := http.Get("http://" + address)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		text, err := io.ReadAll(reply.Body)
		body = string(text)
		return err
	})
	return body
}

// gatewayMetrics runs a gateway of its own, since those of a test ring serve no metrics.
func gatewayMetrics(t *testing.T, ring *ringtest.Ring) (metrics string) {
	t.Helper()
	const unusedMember = 9
	s3, status := ring.Ports.S3(unusedMember), ring.Ports.Metrics(unusedMember)
	gateway := exec.CommandContext(t.Context(), ringtest.Executable(t), "gateway",
		"--socket", "none", "--listen", s3, "--http", status, "--credentials-dir", ring.Dir.Credentials())
	gateway.Dir, gateway.Stderr = t.TempDir(), os.Stderr
	must(t, gateway.Start())
	t.Cleanup(func() { _ = gateway.Wait() }) // It is killed when the test ends.
	get(t, s3)
	ringtest.Eventually(t, func() error {
		if metrics = get(t, status+"/metrics"); !strings.Contains(metrics, "ringstore_s3_sent_bytes_total") {
			return fmt.Errorf("the request is not counted in:\n%s", metrics)
		}
		return nil
	})
	return metrics
}

// oneRing stands for the operator's cache, with a ring and a bucket.
type oneRing struct {
	client.Reader
	status v1alpha1.RingStoreStatus
}

func (r oneRing) List(_ context.Context, list client.ObjectList, _ ...client.ListOption) error {
	switch list := list.(type) {
	case *v1alpha1.RingStoreList:
		list.Items = []v1alpha1.RingStore{{Status: r.status}}
	case *v1alpha1.RingUserList:
		list.Items = []v1alpha1.RingUser{{}}
	case *v1alpha1.RingBucketList:
		list.Items = []v1alpha1.RingBucket{{Status: v1alpha1.RingBucketStatus{Usage: &v1alpha1.BucketUsage{QuotaBytes: 1}}}}
	}
	return nil
}

func operatorMetrics(t *testing.T, status v1alpha1.RingStoreStatus) string {
	t.Helper()
	status.Repair, status.Reshape, status.NodeTolerance = &v1alpha1.RepairProgress{}, &v1alpha1.Progress{}, new(int32)
	status.Rebalance, status.ZoneTolerance = &v1alpha1.Progress{}, new(int32)
	status.Conditions = append(status.Conditions, metav1.Condition{Type: v1alpha1.ConditionEncrypted})
	registry := prometheus.NewPedanticRegistry()
	must(t, registry.Register(controllers.Metrics{Rings: oneRing{status: status}}))
	must(t, registry.Register(controllers.BucketMetrics{Buckets: oneRing{}}))
	must(t, registry.Register(controllers.UserMetrics{Users: oneRing{}}))
	reply := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return reply.Body.String()
}
