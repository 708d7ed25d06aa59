package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"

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
	}
	slices.Sort(declared.CORSOrigins)
	declared.CORSOrigins = slices.Compact(declared.CORSOrigins)
	return declared
}

// declare puts that in force. It says whether the bucket is public, or nil if that is not known, and
// gives a problem if this RingBucket does not get what it asks for.
func (g *grants) declare(ctx context.Context, ring *v1alpha1.RingStore, bucket *v1alpha1.RingBucket, declared object.Declared) (public *bool, err error) {
	wantsPublic := bucket.Spec.PublicRead != nil && *bucket.Spec.PublicRead
	if feature.Level(ring.Status.FeatureLevel) < feature.Sharing {
		if wantsPublic || len(bucket.Spec.CORSOrigins) > 0 {
			err = &problem{"FeatureLevelTooLow", fmt.Sprintf("The keys work, but publicRead and corsOrigins need feature level %d. See the conditions of the RingStore %s.", feature.Sharing, ring.Name)}
		}
		return new(false), err
	}
	if !declared.IsZero() {
		if err := g.note(ctx, declaredKey, bucket.BucketName(), true); err != nil {
			return nil, err
		}
	}
	exposure, err := g.send(ctx, bucket.BucketName(), declared)
	switch {
	case err != nil:
		return nil, &problem{grantFailed, fmt.Sprintf("The ring did not take publicRead and corsOrigins: %v. The operator keeps trying.", err)}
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
