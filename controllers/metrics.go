package controllers

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/status"
)

const scrapeTimeout = 5 * time.Second

type ringStatus = v1alpha1.RingStoreStatus

// gauge is a figure of a ring's status. It has no series while the figure is unset.
type gauge struct {
	desc  *prometheus.Desc
	value func(*ringStatus) (float64, bool)
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("ringstore_ring_"+name, help, append([]string{"namespace", "ring"}, labels...), nil)
}

var conditionDesc = describe("condition", "1 if the ring's condition is True, else 0.", "condition")

var gauges = []gauge{
	{describe("fault_tolerance", "Members that the ring may lose when it is whole."),
		func(s *ringStatus) (float64, bool) { return float64(s.FaultTolerance), true }},
	{describe("remaining_tolerance", "Members that the ring may still lose."),
		func(s *ringStatus) (float64, bool) { return float64(s.RemainingTolerance), true }},
	{describe("node_tolerance", "Nodes that the ring may still lose."),
		func(s *ringStatus) (float64, bool) { return optional(s.NodeTolerance) }},
	{describe("zone_tolerance", "Zones that the ring may still lose."),
		func(s *ringStatus) (float64, bool) { return optional(s.ZoneTolerance) }},
	{describe("members", "Members that the ring has."),
		func(s *ringStatus) (float64, bool) { return float64(len(s.Members)), true }},
	{describe("whole_members", "Members that are reachable and hold all their shards."),
		func(s *ringStatus) (float64, bool) { return float64(s.WholeMembers), true }},
	{describe("capacity_bytes", "Size of the members' volumes together."),
		func(s *ringStatus) (float64, bool) { return float64(s.CapacityBytes), true }},
	{describe("used_bytes", "Space taken on the members' volumes."),
		func(s *ringStatus) (float64, bool) { return float64(s.UsedBytes), true }},
	{describe("lost_objects", "Objects that can no longer be decoded."),
		func(s *ringStatus) (float64, bool) { return float64(s.LostObjects), true }},
	{describe("repair_progress_ratio", "Share of the running repair that is done."), repairProgress},
	{describe("reshape_progress_ratio", "Share of the running reshape that is done."),
		func(s *ringStatus) (float64, bool) { return ratio(s.Reshape) }},
	{describe("rebalance_progress_ratio", "Share of the shards that have to change members, and have."),
		func(s *ringStatus) (float64, bool) { return ratio(s.Rebalance) }},
	{describe("encryption_key_missing", "1 if the Secret of a ring that encrypts lacks a key that the ring needs, else 0."), keyMissing},
}

func keyMissing(s *ringStatus) (float64, bool) {
	encrypted := meta.FindStatusCondition(s.Conditions, v1alpha1.ConditionEncrypted)
	return oneIf(encrypted != nil && encrypted.Reason == status.ReasonKeyMissing), encrypted != nil
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func optional(figure *int32) (float64, bool) { return float64(ptr.Deref(figure, 0)), figure != nil }

func repairProgress(s *ringStatus) (float64, bool) {
	if s.Repair == nil {
		return 0, false
	}
	return ratio(&s.Repair.Progress)
}

func ratio(progress *v1alpha1.Progress) (float64, bool) {
	if progress == nil {
		return 0, false
	}
	return float64(progress.Percent) / 100, true
}

// Metrics exports the status of every RingStore. It reads them at each scrape, so a deleted ring
// leaves no series behind.
type Metrics struct {
	Rings client.Reader
}

// Describe implements prometheus.Collector.
func (Metrics) Describe(descs chan<- *prometheus.Desc) {
	descs <- conditionDesc
	for _, g := range gauges {
		descs <- g.desc
	}
}

// Collect implements prometheus.Collector.
func (m Metrics) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	var rings v1alpha1.RingStoreList
	if err := m.Rings.List(ctx, &rings); err != nil {
		metrics <- prometheus.NewInvalidMetric(conditionDesc, err)
		return
	}
	for i := range rings.Items {
		ring := &rings.Items[i]
		for _, condition := range ring.Status.Conditions {
			holds := oneIf(condition.Status == metav1.ConditionTrue)
			metrics <- prometheus.MustNewConstMetric(conditionDesc, prometheus.GaugeValue, holds, ring.Namespace, ring.Name, condition.Type)
		}
		for _, g := range gauges {
			if value, set := g.value(&ring.Status); set && len(ring.Status.Members) > 0 {
				metrics <- prometheus.MustNewConstMetric(g.desc, prometheus.GaugeValue, value, ring.Namespace, ring.Name)
			}
		}
	}
}
