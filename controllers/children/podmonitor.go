package children

import (
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"ringstore.io/ringstore/api/v1alpha1"
)

// PodMonitor has a Prometheus operator scrape the agents and gateways, and label their series with
// the ring's name. It is unstructured, since a cluster need not know the kind.
func PodMonitor(ring *v1alpha1.RingStore) *unstructured.Unstructured {
	matchLabels := map[string]any{}
	for key, value := range Labels(ring.Name) {
		matchLabels[key] = value
	}
	var endpoints []any
	for _, port := range []string{agentHTTPName, gatewayHTTPName} {
		endpoints = append(endpoints, map[string]any{
			"port":        port,
			"relabelings": []any{map[string]any{"action": "replace", "targetLabel": "ring", "replacement": ring.Name}},
		})
	}
	monitor := &unstructured.Unstructured{Object: map[string]any{
		"apiVersion": "monitoring.coreos.com/v1",
		"kind":       "PodMonitor",
		"spec":       map[string]any{"selector": map[string]any{"matchLabels": matchLabels}, "podMetricsEndpoints": endpoints},
	}}
	meta := Meta(ring, ring.Name)
	monitor.SetNamespace(meta.Namespace)
	monitor.SetName(meta.Name)
	monitor.SetLabels(overlay(ring.Spec.Monitoring.PodMonitorLabels, meta.Labels))
	monitor.SetAnnotations(meta.Annotations)
	return monitor
}
