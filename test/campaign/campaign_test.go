//go:build campaign

package campaign

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

var (
	seedFlag        = flag.Uint64("seed", 0, "the campaign's seed; 0 takes a new one")
	faultsFlag      = flag.Int("faults", 50, "the least number of faults")
	shapesFlag      = flag.String("shapes", "all", "the shapes that the ring takes: wide (with a width), single (with none) or all")
	raceFlag        = flag.Bool("race-detector", true, "build the agents and gateways with the race detector")
	checkpointsFlag = flag.Bool("checkpoints", false, "have every other member count its blobs as many")
)

// leastAnswered is how many operations must succeed for each fault. A ring that refused them all
// would have a perfect history.
const leastAnswered = 2

// required has, by group, the figures that show that a run did what it is for.
var required = map[string][]string{
	faultsDone: {hungDisk.name, slowDisk.name, fullDisk.name, unreadableFiles, absence, lossAfterWrites, lossAfterDropOut, healedInPlace, rotation},
	skewsMet:   {deletesAhead, batchesAhead, shorteningsAhead, rulesAhead, putsBehind},
	verified:   {versionedHistories, overduePuts},
	diskCalls:  {callsHeld, callsDelayed, callsToldFull, callsFailed},
	snapshots:  {onNewVolumes, afterAbsence},
}

// campaign is a ring with its clients and its troubles.
type campaign struct {
	*nemesis
	seed uint64
}

// newCampaign keeps its folder, with the logs and the volumes, if the test fails.
func newCampaign(t *testing.T, program string, env ...string) campaign {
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
	r := startRing(t, program, dir, newJournal(log), env)
	return campaign{&nemesis{ring: r, workload: newWorkload(t, r), random: rand.New(rand.NewPCG(seed, 0))}, seed}
}

// fight injects faults under load, and lets the ring recover. An interrupt ends the faults early.
func (c campaign) fight(t *testing.T, faults int, wanted map[string][]string) error {
	ctx, stopSignals := signal.NotifyContext(t.Context(), os.Interrupt)
	defer stopSignals()
	stopClients := c.workload.start(c.seed)
	time.Sleep(2 * time.Second) // The first wipe should have something to destroy.
	err := c.run(ctx, faults, wanted)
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
	var mutations []mutation
	if *checkpointsFlag {
		mutations = checkpointing
	}
	c := newCampaign(t, build(t, *raceFlag, mutations...))
	began, required := time.Now(), maps.Clone(required)
	if *shapesFlag == "single" {
		required[faultsDone] = slices.DeleteFunc(slices.Clone(required[faultsDone]), func(name string) bool { return name == healedInPlace })
	} else {
		required[moves] = []string{faultsInMoves}
	}
	wanted := maps.Clone(required)
	wanted[verified] = []string{overduePuts} // Histories are counted only at the end.
	err := c.fight(t, *faultsFlag, wanted)
	if err == nil {
		err = poll("the buckets", func() error { return c.workload.openBuckets(t.Context(), c.workload.stores[0]) })
	}
	if err != nil {
		c.journal.violate(checkRecovery, "%v", err)
	} else {
		c.workload.checkContents(t.Context(), c.random)
	}
	for _, m := range c.members {
		m.hold()
	}
	c.workload.checkHistories()
	c.countDiskCalls()

	t.Logf("seed %d took %s", c.seed, time.Since(began).Round(time.Second))
	for _, group := range []string{faultsDone, spared, moves, encryption, skewsMet, diskCalls, snapshots, answered, failed, ownExits, verified, lost} {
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
