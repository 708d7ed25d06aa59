//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// leap passes the end of every term, even of one that began by a clock that was ahead.
const leap = 2 * largeSkew

var beyondTheLeap = term{governanceBucket, "long/", types.ObjectLockModeGovernance, 2 * leap}

// awaitExpiry waits until nothing is listed that is due.
func (w *workload) awaitExpiry(ctx context.Context, due func(listed) bool) {
	err := poll("what is due to expire", func() error {
		all, err := w.stores[0].contents(ctx)
		if at := slices.IndexFunc(all, due); at >= 0 {
			return fmt.Errorf("%s still has %+v", all[at].bucket, all[at])
		}
		return err
	})
	if err != nil {
		w.journal.violate(checkExpiry, "%v", err)
	}
}

func (w *workload) checkOverdue(ctx context.Context) {
	// The leader would otherwise rest for up to half a minute.
	if err := poll("new rules", func() error { return w.provokeRules(w.stores[0], expiringBucket) }); err != nil {
		w.journal.violate(checkRecovery, "%v", err)
	}
	w.awaitExpiry(ctx, func(l listed) bool { return l.bucket == expiringBucket && strings.HasPrefix(l.Key, overdue) })
}

// letDaysPass sets every clock ahead for good, which the ring must take for the true time. The
// rules must then end all that they cover, but for an old version that is still locked.
func (w *workload) letDaysPass(ctx context.Context, random *rand.Rand) {
	var locked kept
	// The first shows when the rule has been through the bucket.
	for _, t := range []term{defaultGovernance, beyondTheLeap} {
		err := poll("an old version", func() (err error) {
			if locked, err = w.putKept(w.stores[0], t, random); err != nil {
				return err
			}
			return w.hide(w.stores[0], locked)
		})
		if err != nil {
			w.journal.violate(checkRecovery, "%v", err)
			return
		}
	}
	w.journal.note("every clock leaps by %s", leap)
	for ordinal := range w.members {
		w.setClock(ordinal, leap)
	}
	w.awaitExpiry(ctx, func(l listed) bool {
		return l.bucket == expiringBucket || !l.IsLatest && !strings.HasPrefix(l.Key, beyondTheLeap.prefix)
	})
	if err := poll("the locked version", func() error { return w.readKept(w.stores[0], locked) }); err != nil {
		w.journal.violate(checkObjects, "%v", err)
	}
}
