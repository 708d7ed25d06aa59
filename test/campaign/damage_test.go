//go:build campaign

package campaign

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/health"
)

const (
	flippedBits  = 8
	spoiledFiles = 3
)

// mend waits until the ring knows of all damage, since tolerance counts only what is known, and
// then until it is whole.
func (n *nemesis) mend() (health.State, error) {
	n.lingering.Wait()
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

// spoilFiles makes some of a running member's files of shards give EIO for good.
func (n *nemesis) spoilFiles(seed uint64) error {
	state, err := n.mend()
	if err != nil {
		return err
	}
	s := n.newStrike(seed)
	victim := s.victim()
	packs := victim.files("packs/*")
	paths := append(victim.files("large/*/*"), packs...)
	if len(packs) == 0 || !state.CanLose(s.order[0]).Safe {
		n.journal.count(spared, unreadableFiles)
		return nil
	}
	n.rotten = victim
	var spoiled []string
	for _, at := range s.random.Perm(len(paths))[:min(len(paths), spoiledFiles)] {
		path := paths[at]
		// What is added to the open pack stays readable, or the damage would go on after the scrub.
		if path != packs[len(packs)-1] && s.random.IntN(2) == 0 {
			victim.disk.FailOpens(path)
			spoiled = append(spoiled, "open "+strings.TrimPrefix(path, n.dir))
		} else if info, err := os.Stat(path); err == nil {
			victim.disk.FailReads(path, info.Size())
			spoiled = append(spoiled, "read "+strings.TrimPrefix(path, n.dir))
		}
	}
	n.record(unreadableFiles, strings.Join(spoiled, ", "))
	return nil
}
