//go:build campaign

package campaign

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"
)

const (
	skewsMet = "attempts that met a skew"

	deletesAhead     = "deletes through a clock ahead"
	batchesAhead     = "batch deletes through a clock ahead"
	shorteningsAhead = "shortenings through a clock ahead"
	rulesAhead       = "new rules with the leader ahead"
	putsBehind       = "puts through a clock behind"

	overduePuts = "overdue objects"
)

// attempt is a way to end a retention. now is the clock of the member that is asked.
type attempt struct {
	name, figure string
	send         func(s store, ctx context.Context, object kept, now time.Time) error
}

var attempts = []attempt{
	{"delete", deletesAhead, store.deleteKept},
	{"batch delete", batchesAhead, store.deleteKeptInBatch},
	{"shortening", shorteningsAhead, store.shorten},
}

// bypass is asked for where it must not help.
func (k kept) bypass() *bool {
	return aws.Bool(k.term == defaultCompliance || k.term == ownCompliance)
}

func (s store) deleteKept(ctx context.Context, object kept, now time.Time) error {
	_, err := s.DeleteObject(ctx, &s3.DeleteObjectInput{
		Bucket: &object.bucket, Key: object.key(), VersionId: object.version, BypassGovernanceRetention: object.bypass(),
	}, signedAt(now))
	return err
}

func (s store) deleteKeptInBatch(ctx context.Context, object kept, now time.Time) error {
	reply, err := s.DeleteObjects(ctx, &s3.DeleteObjectsInput{
		Bucket: &object.bucket, BypassGovernanceRetention: object.bypass(),
		Delete: &types.Delete{Objects: []types.ObjectIdentifier{{Key: object.key(), VersionId: object.version}}},
	}, signedAt(now))
	if err == nil && len(reply.Errors) > 0 {
		return &smithy.GenericAPIError{Code: aws.ToString(reply.Errors[0].Code), Message: aws.ToString(reply.Errors[0].Message)}
	}
	return err
}

// shorten lifts the retention if the gateway would take no earlier date.
func (s store) shorten(ctx context.Context, object kept, now time.Time) error {
	var to types.ObjectLockRetention
	if soon := now.Add(time.Hour); soon.Before(object.until) {
		to.RetainUntilDate, to.Mode = &soon, types.ObjectLockRetentionModeGovernance
		if *object.bypass() {
			to.Mode = types.ObjectLockRetentionModeCompliance
		}
	}
	_, err := s.PutObjectRetention(ctx, &s3.PutObjectRetentionInput{
		Bucket: &object.bucket, Key: object.key(), VersionId: object.version, BypassGovernanceRetention: object.bypass(), Retention: &to,
	}, signedAt(now))
	return err
}

// try returns an error only if there is no answer.
func (w *workload) try(a attempt, via store, object kept) error {
	skew := via.skew()
	now := time.Now().Add(skew)
	return w.request(a.name+" against a lock", true, requestTimeout, func(ctx context.Context) error {
		switch err := a.send(via, ctx, object, now); {
		case err == nil || causeOf(err) == "NoSuchVersion":
			w.endedEarly(object, "did not withstand a "+a.name)
		case causeOf(err) != "AccessDenied":
			return err
		case now.After(object.until) && skew >= leastSkew && via.skew() == skew:
			w.journal.count(skewsMet, a.figure)
		}
		return nil
	})
}

// provokeRules has the leader go through a bucket now.
func (w *workload) provokeRules(via store, bucket string) error {
	leaderAhead := func() bool { return w.members[w.leader.Load()].skew() >= leastSkew }
	wasAhead := leaderAhead()
	err := w.request("new rules", true, requestTimeout, func(ctx context.Context) error { return w.renewRules(ctx, via, bucket) })
	if locked, expiring := w.kept.all(); err == nil && wasAhead && leaderAhead() && len(locked) > 0 && len(expiring) > 0 {
		w.journal.count(skewsMet, rulesAhead)
	}
	return err
}

// stepOnKept makes one request about locks or expiry. A fault may stop it.
func (w *workload) stepOnKept(via store, random *rand.Rand) {
	locked, expiring := w.kept.all()
	if random.IntN(100) < 35 || len(locked) == 0 || len(expiring) == 0 {
		if object, err := w.putKept(via, pick(terms, random), random); err == nil && object.locks() && random.IntN(2) == 0 {
			_ = w.hide(via, object)
		}
		return
	}
	switch roll := random.IntN(100); {
	case roll < 65:
		_ = w.try(pick(attempts, random), via, pick(locked, random))
	case roll < 85:
		_ = w.provokeRules(via, pick(ruledBuckets, random))
	case roll < 92:
		_ = w.readKept(via, pick(locked, random))
	default:
		_ = w.readKept(via, pick(expiring, random))
	}
}

// stepAtSkew aims at the member whose clock is days off, if there is one. A clock that is behind does
// its harm at a put, and one that is ahead afterwards.
func (w *workload) stepAtSkew(random *rand.Rand) {
	ordinal, offset := w.daysOff()
	locked, _ := w.kept.all()
	switch roll, via := random.IntN(100), w.stores[ordinal]; {
	case offset == 0 || !w.bucketsOpen():
	case roll < 10:
		w.stepOnKept(w.stores[w.leader.Load()], random)
	case offset < 0 && roll < 50, len(locked) == 0:
		_, _ = w.putKept(via, pick(terms, random), random)
	case offset < 0:
	case roll < 35:
		_ = w.provokeRules(via, pick(ruledBuckets, random))
	default:
		_ = w.try(pick(attempts, random), via, pick(locked, random))
	}
}

func pick[T any](from []T, random *rand.Rand) T { return from[random.IntN(len(from))] }
