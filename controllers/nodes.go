package controllers

import (
	"context"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const (
	surveyLifetime = 5 * time.Second
	surveyPage     = 200
)

// nodeSurvey lists the cluster's nodes when a member is in trouble, and shares the list between
// rings. Nodes are many, and not the operator's own, so it does not watch them.
type nodeSurvey struct {
	reader client.Reader

	mu    sync.Mutex
	taken time.Time
	nodes []corev1.Node
}

// after returns the nodes as they were at some moment after the given one. The result is shared.
func (s *nodeSurvey) after(ctx context.Context, moment time.Time) ([]corev1.Node, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken.After(moment) {
		return s.nodes, nil
	}
	began := time.Now()
	var nodes []corev1.Node
	for next, more := "", true; more; more = next != "" {
		var page corev1.NodeList
		if err := s.reader.List(ctx, &page, client.Limit(surveyPage), client.Continue(next)); err != nil {
			return nil, err
		}
		for i := range page.Items {
			nodes = append(nodes, essentials(&page.Items[i]))
		}
		next = page.Continue
	}
	s.taken, s.nodes = began, nodes
	return nodes, nil
}

func essentials(node *corev1.Node) corev1.Node {
	return corev1.Node{
		ObjectMeta: metav1.ObjectMeta{Name: node.Name, Labels: node.Labels},
		Spec:       corev1.NodeSpec{Unschedulable: node.Spec.Unschedulable, Taints: node.Spec.Taints},
		Status:     corev1.NodeStatus{Conditions: []corev1.NodeCondition{readiness(node)}},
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
