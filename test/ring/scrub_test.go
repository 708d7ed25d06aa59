package ring

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/dev"
	"ringstore.io/ringstore/internal/ringtest"
)

func withoutScrubs(spec v1alpha1.RingStoreSpec) v1alpha1.RingStoreSpec {
	spec.Scrub.Interval = &metav1.Duration{}
	return spec
}

// scrub has an idle member make a whole pass, and waits until the ring is Ready.
func scrub(t *testing.T, ring *ringtest.Ring, member int) {
	t.Helper()
	admin, since, asked := ring.Admin(member), time.Now().UnixMilli(), 0
	ringtest.Eventually(t, func() error {
		// An agent that finds its index damaged restarts, and forgets that it was asked.
		if pid := ring.PID(dev.Agent, member); pid != asked {
			if err := admin.Scrub(t.Context()); err != nil {
				return err
			}
			asked = pid
		}
		return checkScrubbed(t, admin, since)
	})
	ring.WaitReady()
}

// checkScrubbed fails unless a member has finished a pass since a time in Unix milliseconds.
func checkScrubbed(t *testing.T, admin *client.Admin, since int64) error {
	report, err := admin.Report(t.Context())
	if err == nil && report.Scrub.Finished <= since {
		err = fmt.Errorf("member %d has not finished its scrub: %+v", report.Ordinal, report)
	}
	return err
}

func TestAScrubResumesAfterAKillAndMendsWhatNobodyReads(t *testing.T) {
	t.Parallel()
	const member = 2
	ring := startHolding(t, withoutScrubs(smallRing()), nil)
	// A scrub takes blobs in the order of writing. At its slowest pace these take it 12 seconds,
	// and it first notes its place after 5.
	first, last := ringtest.Random("first", mib), ringtest.Random("last", mib)
	between := ringtest.Random("between", slices.Repeat([]int{mib}, 22)...)
	firstFile := putLarge(t, ring, member, first)[0]
	betweenFile := putLarge(t, ring, member, between)[0]
	lastFile := putLarge(t, ring, member, last)[0]

	ring.Up(smallRing())
	ringtest.Eventually(t, func() error {
		place, err := os.ReadFile(filepath.Join(ring.Dir.Volume(member), "scrub"))
		if err == nil && len(place) == 0 {
			err = errors.New("the scrub's place is not written yet")
		}
		return err
	})
	ring.Stop(member)
	must(t, flipBit(firstFile))
	must(t, flipBit(lastFile))
	ring.Start(member)

	// A mended shard has a new file. A pass from the start would mend the first before the last.
	awaitGone(t, lastFile)
	admin := ring.Admin(member)
	ringtest.Eventually(t, func() error { return checkScrubbed(t, admin, 0) })
	ring.WaitReady()
	if _, err := os.Stat(firstFile); err != nil {
		t.Fatalf("the scrub started over: %v", err)
	}

	must(t, os.Remove(betweenFile))
	scrub(t, ring, member)
	ring.Stop(member)
	if sound := len(shardDigests(t, ring, member)); sound != len(first)+len(between)+len(last) {
		t.Fatalf("after a whole pass, the member has %d sound shards", sound)
	}
	ring.Start(member)
	ring.WaitReady()
	ring.Stop(0)
	for _, objects := range []ringtest.Objects{first, between, last} {
		ring.Verify(1, bucket, objects)
	}
}

func awaitGone(t *testing.T, path string) {
	t.Helper()
	ringtest.Eventually(t, func() error {
		if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
			return errors.Join(fmt.Errorf("%s is still there", path), err)
		}
		return nil
	})
}
