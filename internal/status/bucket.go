package status

import (
	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/object"
)

// BucketUsage returns the usage to show for a bucket: the one shown so far, until the bucket's size
// is a tenth away from it, or a hundredth of the quota.
func BucketUsage(shown *v1alpha1.BucketUsage, bucket object.Bucket) *v1alpha1.BucketUsage {
	if shown != nil && shown.QuotaBytes == bucket.QuotaBytes {
		step := shown.Bytes / 10
		if bucket.QuotaBytes > 0 {
			step = min(step, bucket.QuotaBytes/100)
		}
		if distance(shown.Bytes, bucket.Bytes) <= step {
			return shown
		}
	}
	usage := &v1alpha1.BucketUsage{Bytes: bucket.Bytes, QuotaBytes: bucket.QuotaBytes}
	if bucket.QuotaBytes > 0 {
		usage.Percent = new(percent(min(bucket.Bytes, bucket.QuotaBytes), bucket.QuotaBytes))
	}
	return usage
}
