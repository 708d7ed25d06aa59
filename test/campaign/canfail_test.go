//go:build campaign

package campaign

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"ringstore.io/ringstore/internal/health"
)

// The defects share one build. An agent has those that its environment names.
const (
	noReadBarrier = "CAMPAIGN_NO_READ_BARRIER"
	ownClock      = "CAMPAIGN_OWN_CLOCK"
)

var defects = []mutation{
	{"internal/index/read.go", `(?m)^package index`, `$0; import "os"`},
	{
		"internal/index/read.go", `(?s)(func \(x \*Index\) tryRead\(.*?)index, err := x\.barriers\.join\(ctx\)`,
		`${1}index, err := uint64(0), error(nil); if os.Getenv("` + noReadBarrier + `") == "" { index, err = x.barriers.join(ctx) }`,
	},
	{"internal/index/time.go", `(?m)^package index`, `$0; import "os"`},
	{"internal/index/time.go", `if x\.Ring\(\)\.Level\(\) < feature\.History`, `$0 || os.Getenv("` + ownClock + `") != ""`},
}

func TestTheChecksCanFail(t *testing.T) {
	program := build(t, false, defects...)
	for name, test := range map[string]func(*testing.T, string){
		"a loss after writes at the first level": lossAtTheFirstLevel,
		"no read barrier":                        historyWithoutTheReadBarrier,
		"members that go by their own clocks":    termsByOwnClocks,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, program)
		})
	}
}

func lossAtTheFirstLevel(t *testing.T, program string) {
	c := newCampaign(t, program)
	must(t, c.loseAfterWrites(c.seed))
	_, err := c.await("the loss to show", func(s health.State) bool { return s.DataLoss && s.Available })
	must(t, err)
	for _, object := range c.workload.archive.objects {
		must(t, poll("the ring to give up "+object.key(), func() error {
			if err := c.workload.readArchived(c.workload.stores[0], object, 0); err == nil || causeOf(err) != "DataLost" {
				return fmt.Errorf("a read gave the error %v", err)
			}
			return nil
		}))
	}
	if found := len(c.journal.violations[checkObjects]); found != writesBeforeLoss {
		t.Errorf("the campaign found %d violations for %d lost objects", found, writesBeforeLoss)
	}
	t.Log(c.journal.figures(failed))
}

func historyWithoutTheReadBarrier(t *testing.T, program string) {
	c := newCampaign(t, program, noReadBarrier+"=1")
	// Whether a read meets a stale copy is chance, so the faults go on until one has.
	for rounds := 1; len(c.journal.violations[checkHistory]) == 0; rounds++ {
		if rounds > 10 {
			t.Fatal("the histories pass, although members answer from stale copies of the index")
		}
		must(t, c.fight(t, rounds*faultsPerRound, nil))
		c.workload.checkHistories()
		c.seed++ // No value may be written twice.
	}
	t.Log(c.journal.figures(verified))
	t.Log(c.journal.figures(lost))
}

func termsByOwnClocks(t *testing.T, program string) {
	c := newCampaign(t, program, ownClock+"=1")
	w, random := c.workload, rand.New(rand.NewPCG(c.seed, 0))
	c.holdLevel.Store(false)
	must(t, poll("the buckets", func() error { return w.openBuckets(t.Context(), w.stores[0]) }))
	put := func(via store, term term) (object kept) {
		must(t, poll("a put", func() (err error) {
			object, err = w.putKept(via, term, random)
			return err
		}))
		return object
	}
	// breaks repeats a step until it has shown a violation.
	breaks := func(broken check, what string, step func() error) {
		before := c.journal.broken(broken)
		must(t, poll(what, func() error {
			if err := step(); c.journal.broken(broken) == before {
				return fmt.Errorf("the check of %s passes, with the error %v", broken, err)
			}
			return nil
		}))
	}
	via := w.stores[0]

	c.setClock(0, -leastSkew)
	retained, expiring := put(via, defaultCompliance), put(via, expiresAfterADay)
	c.setClock(0, 0)
	breaks(checkLocks, "a retention that began too early", func() error { return w.readKept(via, retained) })
	must(t, poll("new rules", func() error { return w.provokeRules(via, expiringBucket) }))
	breaks(checkExpiry, "a day that began too early", func() error { return w.readKept(via, expiring) })

	for _, a := range attempts {
		object := put(via, ownCompliance)
		c.setClock(0, leastSkew)
		breaks(checkLocks, "a "+a.name+" through a clock ahead", func() error { return w.try(a, via, object) })
		c.setClock(0, 0)
	}

	retained, expiring = put(via, ownGovernance), put(via, expiresOnADate)
	must(t, poll("a marker", func() error { return w.hide(via, retained) }))
	readWithLeaderAhead := func(object kept) func() error {
		return func() error {
			c.setClock(int(c.leader.Load()), leastSkew)
			return w.readKept(via, object)
		}
	}
	breaks(checkLocks, "an old version to expire", readWithLeaderAhead(retained))
	breaks(checkExpiry, "a date to come too early", readWithLeaderAhead(expiring))
	t.Log(c.journal.figures(lost))
}
