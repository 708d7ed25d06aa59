//go:build campaign

package campaign

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	faultsPerRound = 10
	// A round's faults begin within roundSpan.
	roundSpan   = 9 * time.Second
	flippedBits = 8
)

// nemesis deals the faults. The seed fixes their kinds, times and lengths; the victims also
// depend on who leads and how many members run.
type nemesis struct {
	*ring
	workload *workload
	random   *rand.Rand
	deck     []fault
	// rotten is a member with flipped bits that no scrub has looked for yet.
	rotten   *member
	reshapes int
}

// run deals rounds until there have been enough faults. Each opens with a lasting change, so that
// the repair or the reshape that follows runs into the round's faults.
func (n *nemesis) run(ctx context.Context, count int) error {
	openings := []func(seed uint64) error{n.wipe, n.reshape, n.flipBits, n.wipe, n.flipBits}
	for round := 0; n.journal.total(faultsDone) < count && ctx.Err() == nil; round++ {
		n.journal.note("round %d, after %d faults and %d operations", round, n.journal.total(faultsDone), n.journal.total(answered))
		if err := openings[round%len(openings)](n.random.Uint64()); err != nil {
			return err
		}
		n.storm(round)
		if _, err := n.await("an available ring", func(s health.State) bool { return s.Available }); err != nil {
			return err
		}
	}
	return nil
}

// storm returns when all its faults have ended.
func (n *nemesis) storm(round int) {
	var active sync.WaitGroup
	for i := range faultsPerRound {
		fault, seed := n.draw(), n.random.Uint64()
		delay, length := time.Duration(n.random.Int64N(int64(roundSpan))), n.length()
		switch {
		case i == 0 && round%40 == 20:
			delay, length = 0, 40*time.Second // The leader gives up on a silent member's writes.
		case i == 0:
			delay, length = 0, 7*time.Second // Pings time out.
		}
		active.Go(func() {
			time.Sleep(delay)
			detail, end := fault.begin(n.newStrike(seed))
			n.record(fault.name, detail+" for "+length.String())
			time.Sleep(length)
			end()
		})
	}
	active.Wait()
}

func (n *nemesis) record(name, detail string) {
	n.journal.note("%s: %s", name, detail)
	n.journal.count(faultsDone, name)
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
	n.reshapes++
	shape := &shapes[n.reshapes%len(shapes)]
	for n.reshapes >= len(shapes) && (shape == n.want.Load() || s.random.IntN(2) == 0) {
		shape = &shapes[s.random.IntN(len(shapes))]
	}
	n.want.Store(shape)
	n.record("reshape", shape.String())
	return nil
}

// mend waits until the ring knows of all damage, since tolerance counts only what is known, and
// then until it is whole.
func (n *nemesis) mend() (health.State, error) {
	if slices.Contains(n.running(), n.rotten) {
		if _, err := n.scrub(n.rotten); err != nil && slices.Contains(n.running(), n.rotten) {
			return health.State{}, err
		}
	}
	n.rotten = nil
	return n.awaitWhole()
}

// wipe destroys as many volumes as the ring says that it can lose, or fewer.
func (n *nemesis) wipe(seed uint64) error {
	state, err := n.mend()
	if err != nil {
		return err
	}
	s := n.newStrike(seed)
	victims := s.order[:1+s.random.IntN(max(1, state.RemainingTolerance))]
	for _, ordinal := range victims {
		n.members[ordinal].hold()
		defer n.members[ordinal].release()
	}
	// A write under way may count on a victim's shard. The verdict must know of it.
	n.workload.awaitChanges()
	verdict := n.state().CanLose(victims...)
	for deadline := time.Now().Add(roundSpan); !verdict.Safe && time.Now().Before(deadline); time.Sleep(pollInterval) {
		verdict = n.state().CanLose(victims...)
	}
	if !verdict.Safe {
		n.journal.note("no wipe of %v: %s", victims, verdict.Reason)
		n.journal.count(spared, "wipe")
		return nil
	}
	for _, ordinal := range victims {
		if err := n.members[ordinal].wipe(); err != nil {
			return err
		}
	}
	n.record([]string{"wipe one", "wipe two"}[len(victims)-1], fmt.Sprint(victims))
	return nil
}

// flipBits damages shards, and now and then the tables of the index and the catalog, under a
// running agent.
func (n *nemesis) flipBits(seed uint64) error {
	state, err := n.mend()
	if err != nil {
		return err
	}
	s := n.newStrike(seed)
	paths := s.victim().files("packs/*", "large/*/*")
	if s.random.IntN(4) == 0 {
		paths = append(paths, s.victim().files("index/*.sst", "catalog/*.sst")...)
	}
	if len(paths) == 0 || !state.CanLose(s.order[0]).Safe {
		n.journal.count(spared, "flipped bits")
		return nil
	}
	n.rotten = s.victim()
	var flipped []string
	for range flippedBits {
		path := paths[s.random.IntN(len(paths))]
		if err := flipBit(path, s.random); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		flipped = append(flipped, strings.TrimPrefix(path, n.dir))
	}
	n.record("flipped bits", fmt.Sprint(flipped))
	return nil
}

func flipBit(path string, random *rand.Rand) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || info.Size() == 0 {
		return err
	}
	var b [1]byte
	offset := random.Int64N(info.Size())
	if _, err := file.ReadAt(b[:], offset); err != nil {
		return err
	}
	b[0] ^= 1 << random.IntN(8)
	_, err = file.WriteAt(b[:], offset)
	return err
}
