package controllers_test

import (
	"maps"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers"
	"ringstore.io/ringstore/controllers/children"
)

// expectSums compares the sum of each metric's series, by its name after the prefix.
func (c *cluster) expectSums(collector prometheus.Collector, prefix string, want map[string]float64) {
	c.Helper()
	registry := prometheus.NewPedanticRegistry()
	c.must(registry.Register(collector))
	families, err := registry.Gather()
	c.must(err)
	sums := map[string]float64{}
	for _, family := range families {
		for _, metric := range family.Metric {
			sums[strings.TrimPrefix(family.GetName(), prefix)] += metric.Gauge.GetValue()
		}
	}
	if !maps.Equal(sums, want) {
		c.Errorf("got %v, want %v", sums, want)
	}
}

func TestMetricsFollowStatus(t *testing.T) {
	c := readyCluster(t, 4)
	here := client.NewNamespacedClient(admin, c.namespace)
	c.expectSums(controllers.Metrics{Rings: here}, "ringstore_ring_", map[string]float64{
		"condition": 2, "fault_tolerance": 1, "remaining_tolerance": 1, "node_tolerance": 1, "members": 4, "whole_members": 4,
		"capacity_bytes": 4 << 30, "used_bytes": 2 << 30, "lost_objects": 0,
	})

	c.script(func(r *scriptedRing) { r.bucketBytes = 300 })
	c.addBucket("limited", v1alpha1.RingBucketSpec{Quota: new(resource.MustParse("1k"))})
	c.addBucket("unlimited", v1alpha1.RingBucketSpec{})
	c.addBucket("keyless", v1alpha1.RingBucketSpec{SecretName: children.CredentialsName(demo)})
	c.awaitBucket("limited", metav1.ConditionTrue, "")
	c.awaitBucket("unlimited", metav1.ConditionTrue, "")
	c.expectSums(controllers.BucketMetrics{Buckets: here}, "ringstore_bucket_", map[string]float64{"ready": 2, "used_bytes": 600, "quota_bytes": 1000})
}
