package index

import (
	"context"
	"fmt"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

func (x *Index) loadScoured() error {
	v := state.NewView(x.state.db)
	if entry := state.Load[uint64](v, []byte{tableScoured}); entry != nil {
		x.scouredTo.Store(*entry)
	}
	return v.Err()
}

// Scoured returns the last entry that Scour has succeeded for.
func (x *Index) Scoured() uint64 { return x.scouredTo.Load() }

// Scour rids the index's files of what had been replaced by an entry, such as the secrets of access
// keys before they were wrapped. It then notes that the volume is done, so it is the last step.
func (x *Index) Scour(ctx context.Context, entry uint64) error {
	if err := x.cutLogAt(ctx, entry); err != nil {
		return err
	}
	if err := x.Shrink(ctx); err != nil {
		return err
	}
	x.awaitRemovals(ctx)
	if err := x.renewJournals(ctx); err != nil {
		return err
	}
	err := x.onDisk(ctx, func() error { return x.state.db.Set([]byte{tableScoured}, wire.Encode(&entry), pebble.Sync) })
	if err == nil {
		x.scouredTo.Store(entry)
	}
	return err
}

// cutLogAt may leave the entry itself, if it is the last.
func (x *Index) cutLogAt(ctx context.Context, entry uint64) error {
	x.trimming.Lock()
	defer x.trimming.Unlock()
	first, err := x.log.FirstIndex()
	if err != nil || first == 0 {
		return err
	}
	if err := x.cutBefore(ctx, first, entry+1); err != nil {
		return err
	}
	if first, err = x.log.FirstIndex(); err == nil && first != 0 && first < entry {
		return fmt.Errorf("the index's log could not be cut at entry %d yet", entry)
	}
	return err
}

// awaitRemovals gives Pebble time to remove the tables that it has replaced, which it does in the background.
func (x *Index) awaitRemovals(ctx context.Context) {
	for began := time.Now(); time.Since(began) < patience && pace.Pause(ctx, retryPause); {
		if tables := x.state.db.Metrics().Table; tables.ObsoleteCount+tables.ZombieCount == 0 {
			return
		}
	}
}

// renewJournals goes through the write-ahead log and all that Pebble keeps for reuse: one more than
// MemTableStopWritesThreshold. Each flush takes the oldest, and syncs the folder.
func (x *Index) renewJournals(ctx context.Context) error {
	x.journals.fresh.Store(true)
	defer x.journals.fresh.Store(false)
	for range 2 * (x.options.MemTableStopWritesThreshold + 1) {
		if err := x.flush(ctx); err != nil {
			return err
		}
	}
	return nil
}
