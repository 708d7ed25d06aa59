package plugin

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path"
	"sync"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/portforward"
	"k8s.io/streaming/pkg/httpstream"
	"k8s.io/streaming/pkg/httpstream/spdy"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
)

// kubelet is a node to which the real API server forwards ports. Each of its pods is one port, which
// leads to an address on the loopback.
type kubelet struct {
	*shell
	mu      sync.Mutex
	routes  map[string]string
	tunnels map[string][]httpstream.Connection
}

func (s *shell) startKubelet() *kubelet {
	s.t.Helper()
	k := &kubelet{shell: s, routes: map[string]string{}, tunnels: map[string][]httpstream.Connection{}}
	server := httptest.NewTLSServer(k)
	s.t.Cleanup(server.Close)
	node := &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: s.namespace}}
	node.Spec.Unschedulable = true
	node.Status.Addresses = []corev1.NodeAddress{{Type: corev1.NodeInternalIP, Address: loopback}}
	node.Status.DaemonEndpoints.KubeletEndpoint.Port = int32(server.Listener.Addr().(*net.TCPAddr).Port)
	s.must(kube.Create(s.t.Context(), node))
	return k
}

func (k *kubelet) runPod(member int, port, address string) {
	k.t.Helper()
	pod := &corev1.Pod{ObjectMeta: k.meta(children.PodName("demo", member))}
	pod.Labels = children.Labels("demo")
	pod.Spec = corev1.PodSpec{NodeName: k.namespace, Containers: []corev1.Container{{Name: "gateway", Image: "none"}}}
	k.must(kube.Create(k.t.Context(), pod))
	pod.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodReady, Status: corev1.ConditionTrue}}
	k.must(kube.Status().Update(k.t.Context(), pod))
	k.mu.Lock()
	defer k.mu.Unlock()
	k.routes[pod.Name+":"+port] = address
}

func (k *kubelet) killPod(name string) {
	k.t.Helper()
	k.must(kube.Delete(k.t.Context(), &corev1.Pod{ObjectMeta: k.meta(name)}, client.GracePeriodSeconds(0)))
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, tunnel := range k.tunnels[name] {
		k.must(tunnel.Close())
	}
}

func (k *kubelet) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if _, err := httpstream.Handshake(r, w, []string{portforward.PortForwardProtocolV1Name}); err != nil {
		return
	}
	pod := path.Base(r.URL.Path)
	tunnel := spdy.NewResponseUpgrader().UpgradeResponse(w, r, func(stream httpstream.Stream, accepted <-chan struct{}) error {
		go k.relay(pod, stream, accepted)
		return nil
	})
	if tunnel != nil {
		k.mu.Lock()
		k.tunnels[pod] = append(k.tunnels[pod], tunnel)
		k.mu.Unlock()
		<-tunnel.CloseChan()
	}
}

func (k *kubelet) relay(pod string, stream httpstream.Stream, accepted <-chan struct{}) {
	<-accepted
	defer stream.Close()
	if stream.Headers().Get(corev1.StreamType) != corev1.StreamTypeData {
		return
	}
	k.mu.Lock()
	address := k.routes[pod+":"+stream.Headers().Get(corev1.PortHeader)]
	k.mu.Unlock()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go func() {
		defer conn.Close()
		_, _ = io.Copy(conn, stream)
	}()
	_, _ = io.Copy(stream, conn)
}
