//go:build e2e

package e2e

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const operatorNamespace = "ringstore-system"

// operatorUp is held for reading by steps that need the operator to see everything, and for
// writing by those that kill it.
var operatorUp sync.RWMutex

// killOperator sends the operator SIGKILL. The kubelet starts it again.
func killOperator(t *testing.T) {
	t.Helper()
	var pods corev1.PodList
	must(t, kube.List(t.Context(), &pods, client.InNamespace(operatorNamespace)))
	if len(pods.Items) == 0 {
		t.Fatal("the operator has no pod")
	}
	for _, pod := range pods.Items {
		id := strings.TrimPrefix(pod.Status.ContainerStatuses[0].ContainerID, "containerd://")
		containerd(t, pod.Spec.NodeName, "tasks", "kill", "--signal", "KILL", id)
	}
}

// request is a line of the API server's audit log, which records the operator alone.
type request struct {
	Verb           string
	RequestURI     string
	ObjectRef      struct{ Namespace string }
	ResponseStatus struct {
		Code    int
		Message string
	}
}

func operatorRequests(t *testing.T) []request {
	t.Helper()
	var requests []request
	for line := range strings.Lines(run(t, "docker", "exec", controlPlane, "cat", "/var/log/audit/operator.log")) {
		if !strings.HasSuffix(line, "\n") && !json.Valid([]byte(line)) {
			break // the API server is still writing it
		}
		var r request
		must(t, json.Unmarshal([]byte(line), &r))
		requests = append(requests, r)
	}
	return requests
}

// operatorWrites lists the operator's writes in a namespace, those that changed nothing included.
func operatorWrites(t *testing.T, namespace string) []request {
	t.Helper()
	return slices.DeleteFunc(operatorRequests(t), func(r request) bool {
		return r.ObjectRef.Namespace != namespace || slices.Contains([]string{"get", "list", "watch"}, r.Verb)
	})
}

// lacksRight tells the refusals that the operator's role causes from those that pass by themselves.
func (r request) lacksRight() bool {
	message := r.ResponseStatus.Message
	namespaceGoes := strings.Contains(message, "being terminated")
	// The admission of owner references learns of a new kind up to 30 s after its CRD is established.
	kindIsNew := strings.Contains(message, "cannot find RESTMapping")
	// A quota is checked after the role has let the request through.
	overQuota := strings.Contains(message, "exceeded quota") || strings.Contains(message, "status unknown for quota")
	return r.ResponseStatus.Code == http.StatusForbidden && !namespaceGoes && !kindIsNew && !overQuota
}

// checkOperatorRights fails the test for each request that the operator's role did not allow.
func checkOperatorRights(t *testing.T) {
	t.Helper()
	refused := map[string]bool{}
	for _, r := range operatorRequests(t) {
		message := r.ResponseStatus.Message
		if r.lacksRight() && !refused[message] {
			refused[message] = true
			t.Errorf("the operator may not %s %s: %s", r.Verb, r.RequestURI, message)
		}
	}
}
