package controllers_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/controllers/children"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/pki"
)

// patience is how long anything may take on a loaded machine.
const patience = 2 * time.Minute

// cluster is one test's namespace and nodes.
type cluster struct {
	testing.TB
	*simulator
	operator *operator

	hostsMu sync.Mutex
	hosts   map[string]*host
}

// host runs the agents of one ring, on loopback addresses of their own.
type host struct {
	subnet   string
	scripted *scriptedRing
	run      func(context.Context, member)
}

var subnets atomic.Int32

func (h *host) ip(ordinal int) string { return fmt.Sprint(h.subnet, ordinal+1) }

// newCluster has no operator yet.
func newCluster(t testing.TB, nodes int) *cluster {
	namespace := &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{
		GenerateName: "test-", Labels: map[string]string{"pod-security.kubernetes.io/enforce": "restricted"},
	}}
	c := &cluster{TB: t, hosts: map[string]*host{}}
	c.must(admin.Create(t.Context(), namespace))
	c.simulator = &simulator{namespace: namespace.Name, runAgent: c.startAgent, mountFailures: map[string]string{}, zombies: map[string]bool{}}
	for i := range nodes {
		c.addNode(i)
	}
	var running sync.WaitGroup
	running.Go(func() { c.run(t.Context()) })
	t.Cleanup(running.Wait)
	return c
}

func (c *cluster) host(ring string) *host {
	c.hostsMu.Lock()
	defer c.hostsMu.Unlock()
	if c.hosts[ring] == nil {
		// The process ID keeps two runs on one machine apart.
		n := int(subnets.Add(1))
		h := &host{subnet: fmt.Sprintf("127.%d.%d.", 16+(os.Getpid()+n/256)%200, n%256), scripted: newScriptedRing()}
		h.run = h.scripted.run
		c.hosts[ring] = h
	}
	return c.hosts[ring]
}

// startAgent takes the ring's ID from the pod, and its keys from the Secret that the pod mounts.
func (c *cluster) startAgent(pod *corev1.Pod, volume string) (ip string, kill func(), err error) {
	ring, m := pod.Labels[children.InstanceLabel], member{volume: volume}
	if pod.Spec.Containers[0].Image != releasedImage {
		m.level = feature.Latest
	}
	m.ordinal, _ = children.PodOrdinal(ring, pod.Name)
	for _, arg := range pod.Spec.InitContainers[0].Args {
		if id, found := strings.CutPrefix(arg, "--ring-id="); found {
			m.ringID = id
		}
	}
	var secret corev1.Secret
	at := slices.IndexFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == "member-keys" })
	if err := informed.Get(c.Context(), c.key(pod.Spec.Volumes[at].Secret.SecretName), &secret); err != nil {
		return "", nil, err
	}
	if m.keys, err = pki.Static(pki.Credentials{CA: secret.Data[pki.CAFile], Cert: secret.Data[pki.CertFile], Key: secret.Data[pki.KeyFile]}); err != nil {
		return "", nil, err
	}
	h := c.host(ring)
	if m.listener, err = net.Listen("tcp", fmt.Sprint(h.ip(m.ordinal), ":", children.PeerPort)); err != nil {
		return "", nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { h.run(ctx, m) })
	return h.ip(m.ordinal), func() { cancel(); running.Wait() }, nil
}

func (c *cluster) nodeName(i int) string { return fmt.Sprint(c.namespace, "-node-", i) }

// addNode puts each node in a zone of its own.
func (c *cluster) addNode(i int, changes ...func(*corev1.Node)) {
	name := c.nodeName(i)
	node := &corev1.Node{ObjectMeta: metav1.ObjectMeta{
		Name: name, Labels: map[string]string{namespaceLabel: c.namespace, corev1.LabelHostname: name, corev1.LabelTopologyZone: name},
	}}
	for _, change := range changes {
		change(node)
	}
	c.must(admin.Create(c.Context(), node))
	c.setNode(name, corev1.ConditionTrue, 0)
}

// setNode gives a node the readiness that it has had for some time.
func (c *cluster) setNode(name string, ready corev1.ConditionStatus, since time.Duration) {
	node := &corev1.Node{}
	c.must(admin.Get(c.Context(), client.ObjectKey{Name: name}, node))
	node.Spec.Taints = nil
	c.must(admin.Update(c.Context(), node))
	node.Status.Conditions = []corev1.NodeCondition{{Type: corev1.NodeReady, Status: ready, LastTransitionTime: metav1.NewTime(time.Now().Add(-since))}}
	c.must(admin.Status().Update(c.Context(), node))
}

func (c *cluster) key(name string) client.ObjectKey {
	return client.ObjectKey{Namespace: c.namespace, Name: name}
}

func (c *cluster) meta(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: c.namespace, Name: name}
}

func (c *cluster) must(errs ...error) {
	c.Helper()
	if err := errors.Join(errs...); err != nil {
		c.Fatal(err)
	}
}

func (c *cluster) eventually(what string, holds func() bool) {
	c.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(simulatorTick) {
		if time.Now().After(deadline) {
			c.Fatalf("gave up waiting until %s\n%s", what, c.describe())
		}
	}
}

// get returns the object of that kind and name, or nil.
func get[T any, P interface {
	*T
	client.Object
}](c *cluster, name string) P {
	c.Helper()
	object := P(new(T))
	if err := admin.Get(c.Context(), c.key(name), object); err != nil {
		c.must(client.IgnoreNotFound(err))
		return nil
	}
	return object
}

// edit changes an object, whoever else writes to it.
func edit[T any, P interface {
	*T
	client.Object
}](c *cluster, name string, change func(P)) {
	c.Helper()
	object := get[T, P](c, name)
	patch := client.MergeFrom(object.DeepCopyObject().(P))
	change(object)
	c.must(admin.Patch(c.Context(), object, patch))
}
