package index

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/diskwatch"
)

const (
	// A slow member stands once the others have elected nobody for this long: its log may be the longest.
	holdBackTime = 5 * time.Second
	// A candidate syncs its term, and then each voter syncs a term and the two halves of its vote.
	syncsPerElection = 5
	longestElection  = 20 * time.Second
	// commitStallTime is how long a leader's entries may wait, with none committing, before it says so.
	// Slow disks extend it: an entry may wait for the sync before its own, at the leader and at a follower.
	commitStallTime, syncsPerCommit = 5 * time.Second, 4
)

// fitness is what the state of the disks means for this member's part in Raft.
type fitness struct {
	withdrawn, slow atomic.Bool
	commits         commitWatch
}

// HeedDisk must be given each verdict on this member's disk, from one goroutine. It does not wait.
func (x *Index) HeedDisk(verdict *diskwatch.Verdict) {
	// Raft's heartbeats have goroutines of their own, so a leader whose main loop is stuck in a sync
	// keeps its followers for ever, and cannot be asked to hand over. Only silence ends its term.
	withdrawn := verdict.Hung || verdict.Blocked && x.raft.State() == raft.Leader
	x.fitness.withdrawn.Store(withdrawn)
	x.streams.withdraw(withdrawn)
	x.fitness.slow.Store(verdict.Vitals.Slow)
	x.fitness.commits.look(x.IsLeader(), x.raft.CommitIndex(), x.raft.LastIndex(), verdict.Quorum)
	x.paceElections(verdict.Quorum)
}

// paceElections gives an election the time that its syncs need, or slow disks could never end one.
func (x *Index) paceElections(sync time.Duration) {
	settings := x.raft.ReloadableConfig()
	wanted := min(max((syncsPerElection*sync).Round(electionTimeout), electionTimeout), longestElection)
	if settings.ElectionTimeout != wanted {
		settings.ElectionTimeout = wanted
		if err := x.raft.ReloadConfig(settings); err != nil {
			x.logger.Error("setting the time for an election", "error", err)
		}
	}
}

func (x *Index) holdsBack() bool {
	return x.fitness.slow.Load() && time.Since(x.raft.LastContact()) < holdBackTime
}

// HandOver gives the lead to a member that is well, if enough are well to commit without this one.
func (x *Index) HandOver(ctx context.Context) {
	well, _ := x.heirs()
	if _, needed := x.otherVoters(); x.IsLeader() && len(well) > needed {
		// The first may be one that lags.
		rand.Shuffle(len(well), func(i, j int) { well[i], well[j] = well[j], well[i] })
		x.transferLead(ctx, well)
	}
}

// CommitsStall says that this member leads, and that its entries have waited for seconds in vain.
func (x *Index) CommitsStall() bool { return x.fitness.commits.stalled.Load() && x.IsLeader() }

// commitWatch notices a leader that gets nothing committed.
type commitWatch struct {
	// pending counts proposals, since Raft's last index lacks those that the leader has yet to sync.
	pending  atomic.Int64
	answered atomic.Uint64
	stalled  atomic.Bool

	seenAnswered, seenCommitted uint64
	// waited adds up looks rather than time, which would count a pause of the process.
	waited time.Duration
}

// track counts a proposal as waiting until the future's Error has returned.
func (w *commitWatch) track(future raft.Future) raft.Future {
	w.pending.Add(1)
	return trackedFuture{future, w}
}

type trackedFuture struct {
	future raft.Future
	watch  *commitWatch
}

func (f trackedFuture) Error() error {
	defer f.watch.pending.Add(-1)
	err := f.future.Error()
	if err == nil {
		f.watch.answered.Add(1)
	}
	return err
}

func (w *commitWatch) look(leads bool, committed, last uint64, sync time.Duration) {
	answered := w.answered.Load()
	waiting := w.pending.Load() > 0 || last > committed && committed == w.seenCommitted
	if w.waited += diskwatch.Interval; !leads || !waiting || answered != w.seenAnswered {
		w.waited = 0
	}
	w.seenAnswered, w.seenCommitted = answered, committed
	w.stalled.Store(w.waited >= min(max(commitStallTime, syncsPerCommit*sync), patience))
}
