package agent

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
)

// serveHealth fails while the member cannot use its volume, but never for the kubelet. It probes
// this path for liveness in the pods of every release, and a restart would mend nothing: it would
// only silence the report from which the operator learns to replace the volume.
func (a *agent) serveHealth(w http.ResponseWriter, r *http.Request) {
	verdict := a.disk.verdict()
	problem, unusable := verdict.Problem, verdict.Hung
	if report := a.sidelined.Load(); report != nil {
		problem, unusable = report.Problem, true
	}
	if unusable && !strings.HasPrefix(r.UserAgent(), "kube-probe/") {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	fmt.Fprintln(w, cmp.Or(problem, "ok"))
}
