//go:build campaign

package campaign

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/health"
)

var (
	seedFlag   = flag.Uint64("seed", 0, "the campaign's seed; 0 takes a new one")
	faultsFlag = flag.Int("faults", 50, "the least number of faults")
	shapesFlag = flag.String("shapes", "all", "the shapes that the ring takes: wide (with a width), single (with none) or all")
	raceFlag   = flag.Bool("race-detector", true, "build the agents and gateways with the race detector")
)

// leastAnswered is how many operations must succeed for each fault. A ring that refused them all
// would have a perfect history.
const leastAnswered = 2

// required has, by group, the figures that show that a run did what it is for.
var required = map[string][]string{
	faultsDone: {hungDisk.name, slowDisk.name, fullDisk.name, unreadableFiles, absence, lossAfterWrites, lossAfterDropOut, healedInPlace},
	diskCalls:  {callsHeld, callsDelayed, callsToldFull, callsFailed},
	snapshots:  {onNewVolumes, afterAbsence},
}

// campaign is a ring with its clients and its troubles.
type campaign struct {
	*nemesis
	seed uint64
}

// newCampaign keeps its folder, with the logs and the volumes, if the test fails.
func newCampaign(t *testing.T, program string) campaign {
	t.Helper()
	seed := *seedFlag
	if seed == 0 {
		seed = uint64(rand.Uint32())
	}
	dir, err := os.MkdirTemp("", "ringstore-campaign-")
	must(t, err)
	log, err := os.Create(filepath.Join(dir, "campaign.log"))
	must(t, err)
	t.Logf("seed %d; following along in %s", seed, log.Name())
	t.Cleanup(func() {
		must(t, log.Close())
		if !t.Failed() {
			must(t, os.RemoveAll(dir))
		}
	})
	r := startRing(t, program, dir, newJournal(log))
	return campaign{&nemesis{ring: r, workload: newWorkload(t, r), random: rand.New(rand.NewPCG(seed, 0))}, seed}
}

// fight injects faults under load, and lets the ring recover. An interrupt ends the faults early.
func (c campaign) fight(t *testing.T, faults int, kinds ...string) error {
	ctx, stopSignals := signal.NotifyContext(t.Context(), os.Interrupt)
	defer stopSignals()
	stopClients := c.workload.start(c.seed)
	time.Sleep(2 * time.Second) // The first wipe should have something to destroy.
	err := c.run(ctx, faults, kinds...)
	c.countSnapshots()
	stopClients()
	c.journal.note("the faults are over")
	if err == nil {
		_, err = c.mend()
	}
	if err == nil {
		err = c.awaitReady()
	}
	return err
}

func TestCampaign(t *testing.T) {
	c := newCampaign(t, build(t, *raceFlag))
	began, required := time.Now(), maps.Clone(required)
	if *shapesFlag == "single" {
		required[faultsDone] = slices.DeleteFunc(slices.Clone(required[faultsDone]), func(name string) bool { return name == healedInPlace })
	} else {
		required[moves] = []string{faultsInMoves}
	}
	if err := c.fight(t, *faultsFlag, required[faultsDone]...); err != nil {
		c.journal.violate(checkRecovery, "%v", err)
	} else {
		c.workload.readBack()
		c.workload.checkShards(t.Context())
	}
	for _, m := range c.members {
		m.hold()
	}
	c.workload.checkHistories()
	c.countDiskCalls()

	t.Logf("seed %d took %s", c.seed, time.Since(began).Round(time.Second))
	for _, group := range []string{faultsDone, spared, moves, diskCalls, snapshots, answered, failed, ownExits, verified, lost} {
		t.Log(c.journal.figures(group))
	}
	for broken, violations := range c.journal.violations {
		for _, violation := range violations[:min(len(violations), 10)] {
			t.Errorf("%s (one of %d): %s", broken, len(violations), violation)
		}
	}
	if faults := c.journal.total(faultsDone); faults < *faultsFlag || c.journal.total(answered) < leastAnswered*faults {
		t.Error("there were too few faults or answers to prove anything")
	}
	for group, names := range required {
		if missing := c.journal.missing(group, names...); len(missing) > 0 {
			t.Errorf("%s: the run had none of %q", group, missing)
		}
	}
}

func TestALossAfterWritesCostsDataAtTheFirstLevel(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, build(t, false))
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

func TestHistoryFailsWithoutTheReadBarrier(t *testing.T) {
	t.Parallel()
	c := newCampaign(t, build(t, false, mutation{
		file:        "internal/index/read.go",
		pattern:     `(?s)(func \(x \*Index\) tryRead\(.*?)x\.barriers\.join\(ctx\)`,
		replacement: "${1}uint64(0), error(nil)",
	}))
	// Whether a read meets a stale copy is chance, so the faults go on until one has.
	for rounds := 1; len(c.journal.violations[checkHistory]) == 0; rounds++ {
		if rounds > 10 {
			t.Fatal("the histories pass, although members answer from stale copies of the index")
		}
		must(t, c.fight(t, rounds*faultsPerRound))
		c.workload.checkHistories()
		c.seed++ // No value may be written twice.
	}
	t.Log(c.journal.figures(verified))
	t.Log(c.journal.figures(lost))
}
