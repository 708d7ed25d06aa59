package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/wire"
)

// fullAuditDelay keeps the full audit of a large volume away from its start, and out of a rolling restart.
const fullAuditDelay = 15 * time.Minute

// checkpoint says that the volume had every shard that the index counted on it for, as of an entry of the log.
type checkpoint struct {
	Volume  string `cbor:"1,keyasint"`
	Applied uint64 `cbor:"2,keyasint"`
}

// auditing is what the worker remembers between audits.
type auditing struct {
	// generation is that of the volume's catalog at the last audit that looked for missing shards.
	generation uint64
	// fullAuditDue is set while only the changes since the checkpoint have been audited.
	fullAuditDue time.Time
	// checkpointed is the entry of the last checkpoint since the last full audit.
	checkpointed uint64
}

// auditIfDue audits after a start, a snapshot, and a rebuild of the catalog.
func (w *Worker) auditIfDue(ctx context.Context) error {
	generation, rebuilding := w.Shards.Volume.Generation(), w.Shards.Rebuilding()
	asked, audited := w.Reaudit.Swap(false), w.Shards.Audited.Load()
	overdue := !w.fullAuditDue.IsZero() && (time.Now().After(w.fullAuditDue) || w.Index.Ring().PlainUntil > w.Index.Scoured())
	if !asked && !overdue && audited && (generation == w.generation || rebuilding) {
		return nil
	}
	if err := cmp.Or(w.audit(ctx, !asked && !audited && !rebuilding), w.Shards.DeclareDamage(ctx)); err != nil {
		w.Reaudit.Store(true)
		return fmt.Errorf("compare the shards with the index: %w", err)
	}
	w.Shards.Audited.Store(true)
	if !rebuilding {
		w.generation = generation
	}
	return nil
}

func (w *Worker) audit(ctx context.Context, mayBeQuick bool) error {
	if mayBeQuick && w.Shards.Many() {
		switch done, err := w.auditSinceCheckpoint(ctx); {
		case err != nil:
			return err
		case done:
			w.fullAuditDue = time.Now().Add(fullAuditDelay)
			w.Shards.Logger.Info("compared the volume with the index since its checkpoint")
			return nil
		}
	}
	if err := w.Shards.Audit(ctx); err != nil {
		return err
	}
	w.fullAuditDue, w.checkpointed = time.Time{}, 0
	return nil
}

// auditSinceCheckpoint finds the shards that an old copy of the volume lacks. It finds none that are spare.
func (w *Worker) auditSinceCheckpoint(ctx context.Context) (done bool, _ error) {
	ring := w.Index.Ring()
	mark, err := w.Shards.Volume.Mark()
	var last checkpoint
	if err != nil || wire.Decode(mark, &last) != nil || last.Volume != w.Shards.Seat.Volume || last.Applied > ring.Applied {
		return false, err
	}
	if w.Shards.Volume.Usage().ShardBytes < w.Shards.Holdings(ring) {
		return false, nil
	}
	err = w.Index.EachClaimed(ctx, w.Shards.Seat.Ordinal, last.Applied, ring.Applied, w.Shards.AuditBlob)
	if errors.Is(err, index.ErrLogCut) {
		return false, nil
	}
	return err == nil, err
}

// saveCheckpoint relies on each command that counts on a shard having followed that shard's sync.
func (w *Worker) saveCheckpoint(ctx context.Context) error {
	ring := w.Index.Ring()
	if ring.Applied == w.checkpointed || ring.Level() < feature.Checkpoints || !w.Shards.Many() || w.Shards.Rebuilding() || w.Reaudit.Load() {
		return nil
	}
	if err := w.Shards.DeclareDamage(ctx); err != nil {
		return err
	}
	mark := wire.Encode(&checkpoint{w.Shards.Seat.Volume, ring.Applied})
	if err := w.Shards.Volume.SetMark(w.generation, mark, w.checkpointed == 0); err != nil {
		return err
	}
	w.checkpointed = ring.Applied
	return nil
}
