package plugin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes/scheme"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/envtest"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"ringstore.io/ringstore/api/v1alpha1"
)

const patience = 3 * time.Minute

// One API server serves every test. No operator runs: the tests write the status themselves.
var (
	kube       client.Client
	kubeconfig []byte
)

func TestMain(m *testing.M) {
	log.SetLogger(logr.Discard())
	env := &envtest.Environment{CRDDirectoryPaths: []string{"../../config/crd/bases"}, ErrorIfCRDPathMissing: true}
	env.ControlPlaneStartTimeout, env.ControlPlaneStopTimeout, env.CRDInstallOptions.MaxTime = patience, patience, patience
	env.ControlPlane.GetAPIServer().Configure().Set("kubelet-preferred-address-types", "InternalIP")
	config, err := env.Start()
	if err = errors.Join(err, v1alpha1.AddToScheme(scheme.Scheme)); err == nil {
		kube, err = client.New(config, client.Options{})
	}
	code := 1
	if kubeconfig = env.KubeConfig; err == nil {
		code = m.Run()
	}
	if err = errors.Join(err, env.Stop()); err != nil {
		fmt.Fprintln(os.Stderr, "API server (make test provides it):", err)
		code = 1
	}
	os.Exit(code)
}

// shell runs the plugin in a namespace of its own.
type shell struct {
	t                     *testing.T
	namespace, kubeconfig string
}

func newShell(t *testing.T) *shell {
	t.Helper()
	s := &shell{t: t, kubeconfig: filepath.Join(t.TempDir(), "kubeconfig")}
	s.must(os.WriteFile(s.kubeconfig, kubeconfig, 0o600))
	namespace := &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{GenerateName: "test-"}}
	s.must(kube.Create(t.Context(), namespace))
	s.namespace = namespace.Name
	return s
}

func (s *shell) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *shell) meta(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: s.namespace, Name: name}
}

// process is a command that may still be running.
type process struct {
	mu        sync.Mutex
	printed   bytes.Buffer
	interrupt context.CancelFunc
	exit      chan error
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.Write(text)
}

func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.String()
}

func (s *shell) start(line string) *process {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	p := &process{interrupt: cancel, exit: make(chan error, 1)}
	words := strings.Fields(line)
	cmd := NewCommand()
	cmd.SetArgs(append([]string{words[0], "--kubeconfig", s.kubeconfig, "-n", s.namespace}, words[1:]...))
	cmd.SetOut(p)
	cmd.SetErr(&process{})
	go func() { p.exit <- cmd.ExecuteContext(ctx) }()
	return p
}

func (s *shell) run(line string) string {
	s.t.Helper()
	p := s.start(line)
	s.must(<-p.exit)
	return p.output()
}

// refuses returns what the command printed before it failed.
func (s *shell) refuses(line, cause string) string {
	s.t.Helper()
	p := s.start(line)
	if err := <-p.exit; err == nil || !strings.Contains(err.Error(), cause) {
		s.t.Errorf("%s: the error is %v, and should say %q", line, err, cause)
	}
	return p.output()
}

func (s *shell) await(p *process, text string) {
	s.t.Helper()
	for !strings.Contains(p.output(), text) {
		select {
		case err := <-p.exit:
			s.t.Fatalf("the command ended (%v) without printing %q:\n%s", err, text, p.output())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

func (s *shell) expect(printed string, wanted ...string) {
	s.t.Helper()
	for _, text := range wanted {
		if !strings.Contains(printed, text) {
			s.t.Errorf("%q is missing from:\n%s", text, printed)
		}
	}
}

func condition(kind string, status metav1.ConditionStatus, reason, message string) metav1.Condition {
	return metav1.Condition{Type: kind, Status: status, Reason: reason, Message: message, LastTransitionTime: metav1.Unix(1, 0)}
}

// wholeRing is a ring of four with the status that the operator gives it at rest.
func wholeRing(meta metav1.ObjectMeta) *v1alpha1.RingStore {
	ring := &v1alpha1.RingStore{ObjectMeta: meta}
	ring.Generation = 1
	ring.Spec = v1alpha1.RingStoreSpec{Members: 4, Alpha: 2, DataSymbols: 5, Code: v1alpha1.CodeED, Storage: v1alpha1.Storage{Size: resource.MustParse("10Gi")}}
	ring.Status = v1alpha1.RingStoreStatus{
		ObservedGeneration: 1, FaultTolerance: 1, RemainingTolerance: 1, NodeTolerance: new(int32(1)), WholeMembers: 4,
		CapacityBytes: 40 << 30, UsedBytes: 10 << 30, UsedPercent: 25, Endpoint: "http://demo.default.svc:9000",
		Conditions: []metav1.Condition{
			condition(v1alpha1.ConditionReady, metav1.ConditionTrue, "Whole", "All 4 members are whole, and any 1 of them may be lost."),
			condition(v1alpha1.ConditionAvailable, metav1.ConditionTrue, "Serving", ""),
		},
	}
	for i := range int32(4) {
		ring.Status.Members = append(ring.Status.Members,
			v1alpha1.MemberStatus{Ordinal: i, Successor: (i + 1) % 4, Node: fmt.Sprint("node-", string('a'+i)), State: v1alpha1.MemberWhole})
	}
	return ring
}

func lose(ring *v1alpha1.RingStore, member int, state v1alpha1.MemberState) {
	ring.Status.Members[member].State = state
	ring.Status.RemainingTolerance, ring.Status.NodeTolerance = 0, new(int32(0))
}

func (s *shell) createRing(name string) *v1alpha1.RingStore {
	s.t.Helper()
	ring := wholeRing(s.meta(name))
	status := ring.Status
	s.must(kube.Create(s.t.Context(), ring))
	ring.Status = status
	s.saveStatus(ring)
	return ring
}

func (s *shell) saveStatus(ring *v1alpha1.RingStore) {
	s.t.Helper()
	s.must(kube.Status().Update(s.t.Context(), ring))
}

func (s *shell) createSecret(name string, data map[string][]byte) {
	s.t.Helper()
	s.must(kube.Create(s.t.Context(), &corev1.Secret{ObjectMeta: s.meta(name), Data: data}))
}
