package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"k8s.io/utils/ptr"

	"ringstore.io/ringstore/api/v1alpha1"
	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/object"
)

// declaredKey lists, in a ring's record, the buckets that may have declared rules in its index. As
// with holdersKey, that is how they end when their RingBuckets are gone.
const declaredKey = "declared"

// declaredOf joins what the RingBuckets that name a bucket say of it.
func declaredOf(buckets []v1alpha1.RingBucket, name string) (declared object.Declared) {
	for i := range buckets {
		if buckets[i].BucketName() != name {
			continue
		}
		if public := buckets[i].Spec.PublicRead; public != nil {
			declared.PublicRead, declared.KeepPrivate = declared.PublicRead || *public, declared.KeepPrivate || !*public
		}
		declared.CORSOrigins = append(declared.CORSOrigins, buckets[i].Spec.CORSOrigins...)
		declared.History = safest(declared.History, historyOf(&buckets[i].Spec))
	}
	slices.Sort(declared.CORSOrigins)
	declared.CORSOrigins = slices.Compact(declared.CORSOrigins)
	return declared
}

func historyOf(spec *v1alpha1.RingBucketSpec) object.History {
	history := object.History{ExpireAfterDays: int(spec.ExpireAfterDays), KeepOldVersionsDays: int(spec.KeepOldVersionsDays)}
	if lock := spec.ObjectLock; lock != nil {
		history.Retention = object.DefaultRetention{Mode: object.LockMode(strings.ToUpper(string(lock.Mode))), Days: int(lock.Days)}
	}
	if ptr.Deref(spec.Versioning, false) || spec.KeepOldVersionsDays > 0 || spec.ObjectLock != nil {
		history.Versioning = object.Enabled
	} else if spec.Versioning != nil {
		history.Versioning = object.Suspended
	}
	return history
}

// safest takes, of each field that both set, the value that keeps more.
func safest(a, b object.History) object.History {
	if a.Versioning != object.Enabled {
		a.Versioning = cmp.Or(b.Versioning, a.Versioning)
	}
	if a.Retention.Mode != object.Compliance {
		a.Retention.Mode = cmp.Or(b.Retention.Mode, a.Retention.Mode)
	}
	a.Retention.Days = max(a.Retention.Days, b.Retention.Days)
	a.ExpireAfterDays, a.KeepOldVersionsDays = max(a.ExpireAfterDays, b.ExpireAfterDays), max(a.KeepOldVersionsDays, b.KeepOldVersionsDays)
	return a
}

// overruled says why a RingBucket does not get the history that it asks for, or nothing.
func overruled(own, joined object.History, locking bool) string {
	switch {
	case own.Versioning == object.Suspended && locking:
		return "The bucket has object lock, so its versioning stays on."
	case own.Versioning != object.Unversioned && own.Versioning != joined.Versioning,
		own.ExpireAfterDays != 0 && own.ExpireAfterDays != joined.ExpireAfterDays,
		own.KeepOldVersionsDays != 0 && own.KeepOldVersionsDays != joined.KeepOldVersionsDays,
		own.Retention.Mode != "" && own.Retention != joined.Retention:
		return "Another RingBucket of the bucket keeps its data for longer, which counts. Give them the same versioning, days and objectLock."
	}
	return ""
}

// declare puts what is declared in force. It says whether the bucket is public, or nil if that is not
// known, and gives a problem if this RingBucket does not get what it asks for.
func (g *grants) declare(ctx context.Context, ring *v1alpha1.RingStore, bucket *v1alpha1.RingBucket, declared object.Declared) (public *bool, err error) {
	wantsPublic := bucket.Spec.PublicRead != nil && *bucket.Spec.PublicRead
	level, own := feature.Level(ring.Status.FeatureLevel), historyOf(&bucket.Spec)
	var tooLow error
	needs := func(fields string, level feature.Level) {
		tooLow = &problem{levelTooLow, fmt.Sprintf("The keys work, but %s need feature level %d. See the conditions of the RingStore %s.", fields, level, ring.Name)}
	}
	if level < feature.History {
		if declared.History = (object.History{}); own != declared.History {
			needs("versioning, expireAfterDays, keepOldVersionsDays and objectLock", feature.History)
		}
	}
	if level < feature.Sharing {
		if wantsPublic || len(bucket.Spec.CORSOrigins) > 0 {
			needs("publicRead and corsOrigins", feature.Sharing)
		}
		return new(false), tooLow
	}
	if !declared.IsZero() {
		if err := g.note(ctx, declaredKey, bucket.BucketName(), true); err != nil {
			return nil, err
		}
	}
	exposure, err := g.send(ctx, bucket.BucketName(), declared)
	switch cause := overruled(own, declared.History, exposure.Locking); {
	case err != nil:
		return nil, &problem{grantFailed, fmt.Sprintf("The ring did not take what the RingBucket declares: %v. The operator keeps trying.", err)}
	case tooLow != nil:
		err = tooLow
	case cause != "":
		err = &problem{"Overruled", "The keys work. " + cause}
	case wantsPublic && exposure.Obstacle != "":
		err = &problem{"PublicReadBlocked", "The keys work, but publicRead has no effect. " + exposure.Obstacle}
	}
	return &exposure.Public, err
}

func (g *grants) send(ctx context.Context, bucket string, declared object.Declared) (exposure agent.Exposure, err error) {
	err = g.call(ctx, func(ctx context.Context, admin *agent.Admin) (err error) {
		exposure, err = admin.Declare(ctx, bucket, declared)
		return err
	})
	return exposure, err
}

// endDeclarations takes back what no RingBucket declares any more.
func (g *grants) endDeclarations(ctx context.Context, buckets []v1alpha1.RingBucket) error {
	for _, name := range g.listed(declaredKey) {
		if !declaredOf(buckets, name).IsZero() {
			continue
		}
		if _, err := g.send(ctx, name, object.Declared{}); err != nil && !errors.Is(err, object.ErrNoSuchBucket) {
			return fmt.Errorf("end what was declared of the bucket %s: %w", name, err)
		}
		if err := g.note(ctx, declaredKey, name, false); err != nil {
			return err
		}
	}
	return nil
}
