package status

import (
	"testing"

	"ringstore.io/ringstore/internal/object"
)

func TestABucketsUsageMovesInSteps(t *testing.T) {
	const noPercent = -1
	for _, c := range []struct {
		name       string
		shown, now object.Bucket
		bytes      int64
		percent    int32
	}{
		{"the first byte shows", object.Bucket{}, object.Bucket{Bytes: 1}, 1, noPercent},
		{"a tenth more does not", object.Bucket{Bytes: 1000}, object.Bucket{Bytes: 1100}, 1000, noPercent},
		{"over a tenth does", object.Bucket{Bytes: 1000}, object.Bucket{Bytes: 1101}, 1101, noPercent},
		{"an emptied bucket shows as empty", object.Bucket{Bytes: 5}, object.Bucket{}, 0, noPercent},
		{"near the quota, a hundredth of it does not show", object.Bucket{Bytes: 900, QuotaBytes: 1000}, object.Bucket{Bytes: 910, QuotaBytes: 1000}, 900, 90},
		{"but more does", object.Bucket{Bytes: 900, QuotaBytes: 1000}, object.Bucket{Bytes: 920, QuotaBytes: 1000}, 920, 92},
		{"a new quota shows at once", object.Bucket{Bytes: 1000}, object.Bucket{Bytes: 1001, QuotaBytes: 2002}, 1001, 50},
		{"a quota below the size is used up", object.Bucket{Bytes: 1000}, object.Bucket{Bytes: 1000, QuotaBytes: 10}, 1000, 100},
	} {
		t.Run(c.name, func(t *testing.T) {
			usage := BucketUsage(BucketUsage(nil, c.shown), c.now)
			percent := int32(noPercent)
			if usage.Percent != nil {
				percent = *usage.Percent
			}
			if usage.Bytes != c.bytes || usage.QuotaBytes != c.now.QuotaBytes || percent != c.percent {
				t.Errorf("got %d of %d bytes and %d%%, want %d and %d%%", usage.Bytes, usage.QuotaBytes, percent, c.bytes, c.percent)
			}
		})
	}
}
