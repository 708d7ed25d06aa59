// Package topology says where in a cluster a member can run. It reads no clock and calls nothing.
package topology

import (
	"cmp"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Nodes is all the nodes of a cluster.
type Nodes []corev1.Node

// Essentials returns only what this package reads of a node.
func Essentials(node *corev1.Node) corev1.Node {
	return corev1.Node{
		ObjectMeta: metav1.ObjectMeta{Name: node.Name, Labels: node.Labels, CreationTimestamp: node.CreationTimestamp},
		Spec:       corev1.NodeSpec{Unschedulable: node.Spec.Unschedulable, Taints: node.Spec.Taints},
		Status:     corev1.NodeStatus{Allocatable: node.Status.Allocatable, Conditions: []corev1.NodeCondition{readiness(node)}},
	}
}

func readiness(node *corev1.Node) corev1.NodeCondition {
	for _, condition := range node.Status.Conditions {
		if condition.Type == corev1.NodeReady {
			return condition
		}
	}
	return corev1.NodeCondition{}
}

func alive(node *corev1.Node) bool { return readiness(node).Status == corev1.ConditionTrue }

// Choice picks some nodes.
type Choice func(*corev1.Node) bool

// Named picks one node.
func Named(name string) Choice {
	return func(node *corev1.Node) bool { return node.Name == name }
}

// Standing is the state of the nodes that a member is tied to.
type Standing struct {
	// Node is one that is alive, or else the last to die. It is empty if there is none.
	Node string
	// Registered is when a live Node was created, and DeadSince when a dead one died.
	Registered, DeadSince time.Time
	// OutOfService says that all are dead, and have that taint.
	OutOfService bool
}

// Alive says that some node is.
func (s Standing) Alive() bool { return s.Node != "" && s.DeadSince.IsZero() }

// Standing sums up the chosen nodes.
func (nodes Nodes) Standing(chosen Choice) Standing {
	var s Standing
	inService := false
	for i := range nodes {
		node := &nodes[i]
		if !chosen(node) {
			continue
		}
		if alive(node) {
			return Standing{Node: node.Name, Registered: node.CreationTimestamp.Time}
		}
		inService = inService || !slices.ContainsFunc(node.Spec.Taints, func(t corev1.Taint) bool { return t.Key == corev1.TaintNodeOutOfService })
		if died := cmp.Or(readiness(node).LastTransitionTime.Time, node.CreationTimestamp.Time); died.After(s.DeadSince) {
			s.Node, s.DeadSince = node.Name, died
		}
	}
	s.OutOfService = s.Node != "" && !inService
	return s
}

// Autoscaled says that Karpenter runs the nodes. Unlike a node group, it replaces a node only for a
// pod that could run on the new one.
func (nodes Nodes) Autoscaled() bool {
	return slices.ContainsFunc(nodes, func(node corev1.Node) bool { return node.Labels["karpenter.sh/nodepool"] != "" })
}
