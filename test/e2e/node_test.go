//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// controlPlane is both a node's name and its container's, as with every node of kind.
const controlPlane = "ringstore-e2e-control-plane"

func nodeNames(t *testing.T) []string {
	t.Helper()
	var nodes corev1.NodeList
	must(t, kube.List(t.Context(), &nodes))
	var names []string
	for _, node := range nodes.Items {
		names = append(names, node.Name)
	}
	return names
}

// killNode cuts a node's power. The node is back when the test ends, at the latest.
func killNode(t *testing.T, name string) {
	t.Helper()
	t.Cleanup(func() { startNode(t, name) })
	run(t, "docker", "kill", name)
	awaitNode(t, name, corev1.ConditionUnknown)
}

func startNode(t *testing.T, name string) {
	t.Helper()
	run(t, "docker", "start", name)
	awaitNode(t, name, corev1.ConditionTrue)
}

// pauseNode freezes a node until resume is called or the test ends.
func pauseNode(t *testing.T, name string) (resume func()) {
	t.Helper()
	run(t, "docker", "pause", name)
	return undo(t, name, "docker", "unpause", name)
}

// stopKubelet leaves a node's containers running. start also registers a Node that was deleted.
func stopKubelet(t *testing.T, name string) (start func()) {
	t.Helper()
	run(t, "docker", "exec", name, "systemctl", "stop", "kubelet")
	return undo(t, name, "docker", "exec", name, "systemctl", "start", "kubelet")
}

// undo returns a function that runs a command which brings a node back, once, and at the latest when the test ends.
func undo(t *testing.T, node, program string, args ...string) func() {
	once := sync.OnceFunc(func() {
		run(t, program, args...)
		awaitNode(t, node, corev1.ConditionTrue)
	})
	t.Cleanup(once)
	return once
}

func awaitNode(t *testing.T, name string, ready corev1.ConditionStatus) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s is Ready=%s", name, ready), func() error {
		var node corev1.Node
		if err := kube.Get(context.Background(), client.ObjectKey{Name: name}, &node); err != nil {
			return err
		}
		for _, condition := range node.Status.Conditions {
			if condition.Type == corev1.NodeReady && condition.Status == ready {
				return nil
			}
		}
		return fmt.Errorf("its conditions are %v", node.Status.Conditions)
	})
}

// containerd runs a command of containerd's client on a node.
func containerd(t *testing.T, node string, args ...string) {
	t.Helper()
	run(t, "docker", append([]string{"exec", node, "ctr", "--namespace", "k8s.io"}, args...)...)
}
