package controllers

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

var userReadyDesc = prometheus.NewDesc("ringstore_user_ready", "1 if the ring has the RingUser as its spec gives it, else 0.", []string{"namespace", "ring", "ringuser"}, nil)

// UserMetrics exports the status of every RingUser.
type UserMetrics struct {
	Users client.Reader
}

// Describe implements prometheus.Collector.
func (UserMetrics) Describe(descs chan<- *prometheus.Desc) { descs <- userReadyDesc }

// Collect implements prometheus.Collector.
func (m UserMetrics) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	var users v1alpha1.RingUserList
	if err := m.Users.List(ctx, &users); err != nil {
		metrics <- prometheus.NewInvalidMetric(userReadyDesc, err)
	}
	for _, user := range users.Items {
		ready := oneIf(user.Status.ObservedGeneration == user.Generation && meta.IsStatusConditionTrue(user.Status.Conditions, v1alpha1.ConditionReady))
		metrics <- prometheus.MustNewConstMetric(userReadyDesc, prometheus.GaugeValue, ready, user.Namespace, user.Spec.RingName, user.Name)
	}
}
