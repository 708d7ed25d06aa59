package index

import (
	"cmp"
	"context"
	"errors"
	"sort"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
)

// The index cuts its log itself. Raft would go by the number of entries alone, and would cut what a
// follower is about to need, so that one snapshot led to the next.

const (
	trimInterval = 200 * time.Millisecond
	// A member may fall behind by trailingEntries or trailingBytes while it is down, and still be sent
	// entries rather than the whole state.
	trailingEntries = 8192
	trailingBytes   = 64 << 20
	// A large state is so dear to send that the log may grow to this share of its records and bytes.
	trailingShare = 16
	// heldBytes may be kept for a follower that is catching up, however small the state.
	heldBytes = 256 << 20
)

// logShape is all that decides where the log is cut.
type logShape struct {
	first, last uint64
	// bytesFrom is the disk space of an entry and all later ones.
	bytesFrom func(index uint64) int64
	// places are the last entries of the followers that make progress.
	places   []uint64
	trailing uint64
	// stateBytes, available and kept are as from diskBytes and freeSpace.
	stateBytes, available, kept int64
}

// keepFrom returns the first entry to keep, and whether a follower holds back more.
func (l logShape) keepFrom() (keep uint64, held bool) {
	keep = max(l.first, l.last+1-min(l.last, l.trailing))
	budget := min(max(trailingBytes, l.stateBytes/trailingShare), max(l.available/8, 1<<20))
	if l.bytesFrom(keep) > budget {
		from := keep
		keep += uint64(sort.Search(int(l.last-from), func(i int) bool { return l.bytesFrom(from+uint64(i)) <= budget }))
	}
	// While a snapshot travels, a link that can carry the writes lets less than one state of them pile up.
	for _, place := range l.places {
		place = max(place, 1)
		if place >= l.first && place < keep && l.available > l.kept && l.bytesFrom(place) <= max(heldBytes, 2*l.stateBytes) {
			keep, held = place, true
		}
	}
	// Each cut costs a sync and empties the log's cache.
	if keep-l.first < max(1, l.trailing/4) && l.bytesFrom(l.first)-l.bytesFrom(keep) < budget/4 {
		keep = l.first
	}
	return keep, held
}

func (x *Index) keepTrimming(ctx context.Context) {
	var settled uint64
	for wait := trimInterval; pace.Pause(ctx, wait); {
		applied := x.Ring().Applied
		if wait = trimInterval; applied == settled {
			continue
		}
		again, err := x.trim(ctx)
		if err != nil {
			x.logger.Warn("cutting the index's log", "error", err)
			wait = patience
		} else if !again {
			settled = applied
		}
	}
}

// trim cuts the log, and says whether more may go even if no entry is added.
func (x *Index) trim(ctx context.Context) (again bool, _ error) {
	x.trimming.Lock()
	defer x.trimming.Unlock()
	first, firstErr := x.log.FirstIndex()
	last, lastErr := x.log.LastIndex()
	stateBytes, failure := x.diskBytes(state.Start, state.End)
	if err := errors.Join(firstErr, lastErr, failure); err != nil || first == 0 || last < first {
		return false, err
	}
	shape := logShape{first: first, last: last, places: x.followers.places(time.Now(), x.answers), trailing: x.trailing, stateBytes: stateBytes}
	if x.trailing == trailingEntries {
		shape.trailing = max(trailingEntries, uint64(x.Ring().Blobs())/trailingShare)
	}
	shape.available, shape.kept = freeSpace(x.options.FS, x.dir)
	shape.bytesFrom = func(index uint64) int64 {
		size, err := x.diskBytes(logKey(index), logKey(last+1))
		failure = cmp.Or(failure, err)
		return size
	}
	keep, held := shape.keepFrom()
	if failure != nil || keep == first {
		return held, failure
	}
	return held, x.cutBefore(ctx, first, keep)
}

// cutBefore drops the entries before keep, as far as a snapshot covers them. The caller holds trimming.
func (x *Index) cutBefore(ctx context.Context, first, keep uint64) error {
	covered, err := x.snapshots.covered()
	if err == nil && covered < keep {
		x.recordSnapshot(ctx)
		covered, err = x.snapshots.covered()
	}
	// The snapshot's own entry stays, for the leader's next ones to be compared with.
	if keep = min(keep, covered); err != nil || keep <= first {
		return err
	}
	if err = x.log.DeleteRange(first, keep-1); err == nil {
		x.logger.Debug("cut the index's log", "first", keep)
	}
	return err
}
