//go:build campaign

package campaign

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	faultsPerRound = 13
	// A round's faults begin within roundSpan.
	roundSpan = 9 * time.Second
)

// nemesis deals the faults. The seed fixes their kinds, times and lengths; the victims also
// depend on who leads and how many members run.
type nemesis struct {
	*ring
	workload *workload
	random   *rand.Rand
	deck     []fault
	// rotten is a member with flipped bits or unreadable files that no scrub has looked for yet.
	rotten             *member
	reshapes, lingered int
	// lingering has the faults that no round waits for.
	lingering sync.WaitGroup
}

// run deals rounds until there have been enough faults, and each wanted figure. Each opens with a
// lasting change, so that the repair or the reshape that follows runs into the round's faults.
func (n *nemesis) run(ctx context.Context, count int, wanted map[string][]string) error {
	defer n.lingering.Wait()
	var skews sync.WaitGroup
	defer skews.Wait()
	skewing, stop := context.WithCancel(ctx)
	defer stop()
	random := rand.New(rand.NewPCG(n.random.Uint64(), 0))
	skews.Go(func() { n.keepSkewing(skewing, random) })
	// The long fault overlaps the reshape's round, which alone does not wait for a whole ring.
	cycle := [][]func(seed uint64) error{
		{n.wipe, n.linger}, {n.reshape}, {n.outlastHealing}, {n.loseAfterWrites}, {n.spoilFiles, n.outrunLog, n.rotateKey}, {n.loseAfterDropOut}, {n.flipBits, n.resizeMembers},
	}
	unfinished := func(round int) bool {
		return n.journal.total(faultsDone) < count || round < 3*len(cycle) && n.lacks(wanted, faultsDone, diskCalls, snapshots, moves)
	}
	for round := 0; unfinished(round) && ctx.Err() == nil; round++ {
		n.journal.note("round %d, after %d faults and %d operations", round, n.journal.total(faultsDone), n.journal.total(answered))
		for _, opening := range cycle[round%len(cycle)] {
			if err := opening(n.random.Uint64()); err != nil {
				return err
			}
		}
		n.holdLevel.Store(false) // The level rises among the first faults.
		n.storm(round)
		if round%len(cycle) == 0 {
			continue // The long fault has not ended.
		}
		if _, err := n.await("an available ring", func(s health.State) bool { return s.Available }); err != nil {
			return err
		}
	}
	// The skews go on by themselves, which is quicker than another round. The verdict has what stays missing.
	within(patience, func() bool { return ctx.Err() != nil || !n.lacks(wanted, skewsMet, verified) })
	return nil
}

// lacks says that one of the groups has yet to count a wanted figure.
func (n *nemesis) lacks(wanted map[string][]string, groups ...string) bool {
	n.countDiskCalls()
	n.countSnapshots()
	return slices.ContainsFunc(groups, func(group string) bool { return len(n.journal.missing(group, wanted[group]...)) > 0 })
}

// storm returns when all its faults have ended.
func (n *nemesis) storm(round int) {
	var active sync.WaitGroup
	for i := range faultsPerRound {
		delay, length := time.Duration(n.random.Int64N(int64(roundSpan))), n.length()
		switch {
		case i == 0 && round%3 == 2:
			n.inflict(&active, []fault{slowDisk, hungDisk}[round/3%2], 0, roundSpan+2*time.Second) // The member is sidelined.
		case i == 0:
			n.inflict(&active, n.draw(), 0, 7*time.Second) // Pings time out.
		default:
			n.inflict(&active, n.draw(), delay, length)
		}
	}
	active.Wait()
}

// linger begins a fault that outlasts its round.
func (n *nemesis) linger(uint64) error {
	turns := []fault{hungDisk, exhaustedDisk, slowDisk, unreadableIndex}
	switch turn := n.lingered % (len(turns) + 1); {
	case turn == len(turns):
		n.inflict(&n.lingering, n.draw(), 0, 40*time.Second) // The leader gives up on a silent member's writes.
	case turns[turn].cards == 0:
		n.inflict(&n.lingering, turns[turn], 0, 5*time.Second) // It is the agent's halt that lingers.
	default:
		n.inflict(&n.lingering, turns[turn], 0, 2*roundSpan)
	}
	n.lingered++
	return nil
}

func (n *nemesis) inflict(active *sync.WaitGroup, fault fault, delay, length time.Duration) {
	seed := n.random.Uint64()
	active.Go(func() {
		time.Sleep(delay)
		detail, end := fault.begin(n.newStrike(seed))
		n.record(fault.name, detail+" for "+length.String())
		time.Sleep(length)
		within(roundSpan, func() bool { return !n.unmet(fault) })
		end()
	})
}

func (n *nemesis) record(name, detail string) {
	n.journal.note("%s: %s", name, detail)
	n.journal.count(faultsDone, name)
	if n.moving.Load() {
		n.journal.count(moves, faultsInMoves)
	}
	if n.converting.Load() {
		n.journal.count(encryption, faultsInConversion)
	}
}

// draw deals from a shuffled deck, so that even a short campaign has every fault.
func (n *nemesis) draw() fault {
	if len(n.deck) == 0 {
		for _, kind := range faults {
			n.deck = append(n.deck, slices.Repeat([]fault{kind}, kind.cards)...)
		}
		n.random.Shuffle(len(n.deck), func(i, j int) { n.deck[i], n.deck[j] = n.deck[j], n.deck[i] })
	}
	drawn := n.deck[0]
	n.deck = n.deck[1:]
	return drawn
}

// length falls on either side of the time that an election takes to begin.
func (n *nemesis) length() time.Duration {
	return time.Duration(100+n.random.IntN(2400)) * time.Millisecond
}

// reshape does not wait for the last one to finish, so some are second edits or reverts.
func (n *nemesis) reshape(seed uint64) error {
	s := n.newStrike(seed)
	all := shapes()
	shape := all[n.reshapes%len(all)]
	for n.reshapes++; shape == *n.want.Load() || n.reshapes > len(all) && s.random.IntN(2) == 0; {
		shape = all[s.random.IntN(len(all))]
	}
	n.want.Store(&shape)
	n.record("reshape", fmt.Sprint(shape.Geometry, " on ", shape.Size(), " members"))
	return nil
}
