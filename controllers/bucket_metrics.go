package controllers

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"ringstore.io/ringstore/api/v1alpha1"
)

func describeBucket(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("ringstore_bucket_"+name, help, []string{"namespace", "ring", "ringbucket"}, nil)
}

var (
	bucketReadyDesc = describeBucket("ready", "1 if the RingBucket's keys reach its bucket, else 0.")
	bucketUsedDesc  = describeBucket("used_bytes", "What the bucket holds, before coding.")
	bucketQuotaDesc = describeBucket("quota_bytes", "The most that the bucket may hold.")
)

// BucketMetrics exports the status of every RingBucket, as Metrics does that of every RingStore.
type BucketMetrics struct {
	Buckets client.Reader
}

// Describe implements prometheus.Collector.
func (BucketMetrics) Describe(descs chan<- *prometheus.Desc) {
	descs <- bucketReadyDesc
	descs <- bucketUsedDesc
	descs <- bucketQuotaDesc
}

// Collect implements prometheus.Collector.
func (m BucketMetrics) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	var buckets v1alpha1.RingBucketList
	if err := m.Buckets.List(ctx, &buckets); err != nil {
		metrics <- prometheus.NewInvalidMetric(bucketReadyDesc, err)
		return
	}
	for i := range buckets.Items {
		bucket := &buckets.Items[i]
		export := func(desc *prometheus.Desc, value float64) {
			metrics <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, bucket.Namespace, bucket.Spec.RingName, bucket.Name)
		}
		export(bucketReadyDesc, oneIf(meta.IsStatusConditionTrue(bucket.Status.Conditions, v1alpha1.ConditionReady)))
		if usage := bucket.Status.Usage; usage != nil {
			export(bucketUsedDesc, float64(usage.Bytes))
			if usage.QuotaBytes > 0 {
				export(bucketQuotaDesc, float64(usage.QuotaBytes))
			}
		}
	}
}
