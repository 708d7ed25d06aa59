//go:build campaign

package campaign

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

const keptBytes = 1 << 10

// term is how an object is kept: by its bucket's rules, or by a retention of its own.
type term struct {
	bucket, prefix string
	mode           types.ObjectLockMode
	length         time.Duration
}

var (
	defaultCompliance = term{bucket: complianceBucket, prefix: "default/"}
	defaultGovernance = term{bucket: governanceBucket, prefix: "default/"}
	ownCompliance     = term{governanceBucket, "own/", types.ObjectLockModeCompliance, day}
	ownGovernance     = term{complianceBucket, "own/", types.ObjectLockModeGovernance, day}
	expiresAfterADay  = term{bucket: expiringBucket, prefix: afterADay}
	expiresOnADate    = term{bucket: expiringBucket, prefix: onADate}
	expiresAtOnce     = term{bucket: expiringBucket, prefix: overdue}

	terms = []term{defaultCompliance, defaultGovernance, ownCompliance, ownGovernance, expiresAfterADay, expiresOnADate, expiresAtOnce}
)

func (t term) locks() bool { return t.bucket != expiringBucket }

// kept is an acknowledged object that must stay until a moment, by the true clock.
type kept struct {
	term
	content content
	version *string
	until   time.Time
}

func (k kept) key() *string { return aws.String(fmt.Sprintf("%s%x", k.prefix, k.content.seed)) }

type keptObjects struct {
	mu               sync.Mutex
	locked, expiring []kept
}

func (k *keptObjects) add(object kept) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if object.locks() {
		k.locked = append(k.locked, object)
	} else {
		k.expiring = append(k.expiring, object)
	}
}

func (k *keptObjects) all() (locked, expiring []kept) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.locked, k.expiring
}

func (w *workload) putKept(to store, t term, random *rand.Rand) (kept, error) {
	now, skew := time.Now(), to.skew()
	object := kept{term: t, content: content{random.Uint64(), 1 + random.IntN(keptBytes)}, until: now.Add(day).Truncate(time.Second)}
	put := &s3.PutObjectInput{Bucket: &t.bucket, Key: object.key(), Body: bytes.NewReader(object.content.bytes())}
	switch {
	case t == expiresOnADate:
		object.until = w.expiryDate()
	case t.mode != "":
		// A gateway takes only a date that is still to come by its own clock.
		object.until = now.Add(max(0, skew) + t.length).Truncate(time.Second)
		put.ObjectLockMode, put.ObjectLockRetainUntilDate = t.mode, &object.until
	}
	err := w.request("put under a lock or a rule", true, requestTimeout, func(ctx context.Context) error {
		reply, err := to.PutObject(ctx, put, signedAt(now.Add(skew)))
		if err == nil {
			object.version = reply.VersionId
		}
		return err
	})
	switch {
	case err != nil:
	case t == expiresAtOnce:
		w.journal.count(verified, overduePuts)
	default:
		w.kept.add(object)
		if skew <= -leastSkew && to.skew() == skew && t.mode == "" && t != expiresOnADate {
			w.journal.count(skewsMet, putsBehind)
		}
	}
	return object, err
}

// hide makes a locked version an old one, which its bucket's rule is after.
func (w *workload) hide(via store, object kept) error {
	return w.request("marker over a locked version", true, requestTimeout, func(ctx context.Context) error {
		_, err := via.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &object.bucket, Key: object.key()})
		return err
	})
}

// readKept returns an error only if there is no answer.
func (w *workload) readKept(from store, object kept) error {
	return w.request("get under a lock or a rule", false, requestTimeout, func(ctx context.Context) error {
		reply, data, err := from.read(ctx, &s3.GetObjectInput{Bucket: &object.bucket, Key: object.key(), VersionId: object.version})
		switch {
		case err != nil:
		case reply == nil:
			w.endedEarly(object, "is gone")
		case !bytes.Equal(data, object.content.bytes()):
			w.journal.count(lost, "reads with missing or wrong bytes")
			w.journal.violate(checkObjects, "%s/%s has bytes that differ", object.bucket, *object.key())
		case object.locks() && aws.ToTime(reply.ObjectLockRetainUntilDate).Before(object.until):
			w.endedEarly(object, fmt.Sprint("is retained until ", reply.ObjectLockRetainUntilDate))
		}
		return err
	})
}

func (w *workload) endedEarly(object kept, how string) {
	if time.Now().After(object.until) {
		return
	}
	broken := checkExpiry
	if object.locks() {
		broken = checkLocks
	}
	w.journal.count(lost, "locks and objects that ended early")
	w.journal.violate(broken, "%s/%s %s, and must stay until %s", object.bucket, *object.key(), how, object.until.UTC())
}
