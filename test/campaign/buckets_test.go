//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// All but the first need feature level 5.
const (
	plainBucket      = "campaign"
	versionedBucket  = "versioned"
	complianceBucket = "compliance"
	governanceBucket = "governance"
	expiringBucket   = "expiring"
)

// The rules of expiringBucket end objects after a day, on a date to come, and on one that has passed.
const (
	afterADay = "days/"
	onADate   = "date/"
	overdue   = "overdue/"
)

var (
	ruledBuckets = []string{versionedBucket, complianceBucket, governanceBucket, expiringBucket}
	// defaultModes has the buckets with object lock. They retain new versions for a day.
	defaultModes = map[string]types.ObjectLockRetentionMode{
		complianceBucket: types.ObjectLockRetentionModeCompliance, governanceBucket: types.ObjectLockRetentionModeGovernance,
	}
)

func (s store) createBucket(ctx context.Context, bucket string) error {
	_, err := s.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: &bucket})
	if causeOf(err) == "BucketAlreadyOwnedByYou" {
		return nil
	}
	return err
}

// openBuckets makes the ruled buckets, and goes on where its last call failed.
func (w *workload) openBuckets(ctx context.Context, via store) error {
	for ; int(w.opened.Load()) < len(ruledBuckets); w.opened.Add(1) {
		if err := w.openBucket(ctx, via, ruledBuckets[w.opened.Load()]); err != nil {
			return err
		}
		w.journal.note("the bucket %s is open", ruledBuckets[w.opened.Load()])
	}
	return nil
}

func (w *workload) bucketsOpen() bool { return int(w.opened.Load()) == len(ruledBuckets) }

func (w *workload) openBucket(ctx context.Context, via store, bucket string) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	err := via.createBucket(ctx, bucket)
	if err == nil && bucket != expiringBucket {
		_, err = via.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{
			Bucket: &bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
		})
	}
	if mode := defaultModes[bucket]; err == nil && mode != "" {
		_, err = via.PutObjectLockConfiguration(ctx, &s3.PutObjectLockConfigurationInput{Bucket: &bucket, ObjectLockConfiguration: &types.ObjectLockConfiguration{
			ObjectLockEnabled: types.ObjectLockEnabledEnabled,
			Rule:              &types.ObjectLockRule{DefaultRetention: &types.DefaultRetention{Mode: mode, Days: aws.Int32(1)}},
		}})
	}
	if err != nil {
		return err
	}
	return w.renewRules(ctx, via, bucket)
}

// expiryDate is a midnight, one to two days after the start.
func (w *workload) expiryDate() time.Time { return w.began.UTC().Truncate(day).Add(2 * day) }

// renewRules gives a bucket's rules new IDs, so that the leader goes through the bucket at once.
func (w *workload) renewRules(ctx context.Context, via store, bucket string) error {
	rule := func(prefix string, expiration *types.LifecycleExpiration) types.LifecycleRule {
		return types.LifecycleRule{
			ID: aws.String(fmt.Sprint(prefix, time.Now().UnixNano())), Status: types.ExpirationStatusEnabled,
			Filter: &types.LifecycleRuleFilter{Prefix: &prefix}, Expiration: expiration,
		}
	}
	rules := []types.LifecycleRule{
		rule(afterADay, &types.LifecycleExpiration{Days: aws.Int32(1)}),
		rule(onADate, &types.LifecycleExpiration{Date: aws.Time(w.expiryDate())}),
		rule(overdue, &types.LifecycleExpiration{Date: aws.Time(w.expiryDate().Add(-2 * day))}),
	}
	if bucket != expiringBucket {
		rules = []types.LifecycleRule{rule("", nil)}
		rules[0].NoncurrentVersionExpiration = &types.NoncurrentVersionExpiration{NoncurrentDays: aws.Int32(1)}
	}
	_, err := via.PutBucketLifecycleConfiguration(ctx, &s3.PutBucketLifecycleConfigurationInput{
		Bucket: &bucket, LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: rules},
	})
	return err
}

// contents lists the versions and the markers of every bucket.
func (s store) contents(ctx context.Context) (all []listed, err error) {
	for _, bucket := range slices.Concat([]string{plainBucket}, ruledBuckets) {
		versions, err := s.listVersions(ctx, bucket, "")
		if err != nil {
			return nil, err
		}
		all = append(all, versions...)
	}
	return all, nil
}
