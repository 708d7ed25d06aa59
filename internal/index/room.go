package index

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/index/state"
)

const (
	// noRoom starts the text of a Shortage, which is all that Raft tells the sender.
	noRoom = "the volume has no room for a snapshot of the index"
	// shrinkBytes is about how much Shrink rewrites in one step.
	shrinkBytes = 16 << 20
)

var errForgone = fmt.Errorf("%w: it is out of date, and the leader's does not fit beside it", state.ErrDamaged)

// Shortage is a snapshot that did not fit on the volume.
type Shortage struct {
	// Needed is the size of its tables.
	Needed int64
	// applied is how far the state had come. Once that moves, the shortage is over.
	applied uint64
}

func (s *Shortage) Error() string {
	return fmt.Sprintf("%s, which takes %d MiB", noRoom, mebibytes(s.Needed))
}

func mebibytes(bytes int64) int64 { return (bytes + 1<<20 - 1) >> 20 }

// Shortage returns what keeps this member from catching up, or nil. Each of the leader's attempts
// leaves a new one.
func (x *Index) Shortage() *Shortage {
	if shortage := x.snapshots.shortage.Load(); shortage != nil && shortage.applied == x.Ring().Applied {
		return shortage
	}
	return nil
}

// Missing is how many more bytes must be free for the snapshot to fit.
func (x *Index) Missing(shortage *Shortage) int64 {
	available, kept := freeSpace(x.options.FS, x.dir)
	return max(0, shortage.Needed+kept-available-x.snapshots.arriving.Load())
}

// diskBytes estimates the part of the tables that lies between two keys, old versions included.
func (x *Index) diskBytes(start, end []byte) (int64, error) {
	// Pebble's estimates share a scratch value.
	x.estimating.Lock()
	defer x.estimating.Unlock()
	size, err := x.state.db.EstimateDiskUsage(start, end)
	return int64(size), err
}

// Reserve is the free space that the index needs on account of its size: one state for a snapshot
// that arrives or for the log that is kept while one leaves, and one for compactions meanwhile.
func (x *Index) Reserve() (int64, error) {
	size, err := x.diskBytes(state.Start, state.End)
	if shortage := x.Shortage(); shortage != nil {
		size = max(size, shortage.Needed) // Otherwise new shards would take the room that deletes make.
	}
	return 2 * size, err
}

// Size is the space that the tables of the state and the log take.
func (x *Index) Size() (int64, error) { return x.diskBytes([]byte{0}, state.End) }

// Shrink gives back the space of deleted records. Pebble does so only under further writes, which
// a full ring does not get.
func (x *Index) Shrink(ctx context.Context) error {
	if err := x.flush(ctx); err != nil {
		return err
	}
	levels, err := x.state.db.SSTables()
	if err != nil {
		return err
	}
	tables := slices.Concat(levels...)
	slices.SortFunc(tables, func(a, b pebble.SSTableInfo) int { return bytes.Compare(a.Largest.UserKey, b.Largest.UserKey) })
	start, size := []byte{0}, uint64(0)
	var failure error
	for i, table := range tables {
		end := table.Largest.UserKey
		if size += table.Size; size < shrinkBytes && i < len(tables)-1 || bytes.Compare(start, end) >= 0 {
			continue
		}
		// A step that lacks room may have it once the others have run.
		if err := x.onDisk(ctx, func() error { return x.state.db.Compact(ctx, start, end, false) }); err != nil {
			failure = err
		}
		start, size = end, 0
	}
	return failure
}

// Dispensable returns nil if the ring commits without this member, which has a Shortage and so can
// acknowledge nothing.
func (x *Index) Dispensable(ctx context.Context, shortage *Shortage) error {
	// Settling no session changes nothing.
	if _, err := x.Propose(ctx, &state.Command{Settle: &state.Session{}}); err != nil {
		return err
	}
	if x.Shortage() == nil || x.Ring().Applied != shortage.applied {
		return errors.New("the snapshot has arrived meanwhile")
	}
	return nil
}

// Forgo fails the index, and has Close delete it. The volume must already have a new UUID, since
// Raft forbids a server to forget.
func (x *Index) Forgo() { x.fault.report(errForgone) }
