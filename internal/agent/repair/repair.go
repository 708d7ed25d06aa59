package repair

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/placement"
)

// Index is what a repair needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	Blob(id object.BlobID) (*state.Blob, error)
	Owed(member int, after object.BlobID, limit int) ([]state.Blob, error)
	InGroup(id placement.GroupID, after object.BlobID, limit int) ([]state.Blob, error)
	CatchUp(ctx context.Context) error
	Commit(ctx context.Context, command *state.Command) error
}

// Pacer holds a repair back.
type Pacer interface {
	// KeepToCap waits until the bytes fit the ring's cap.
	KeepToCap(ctx context.Context, bytes int64) error
	// Yield returns how long the bytes should wait for the member's clients.
	Yield(bytes int) time.Duration
	// GivesWay says that other work should have the processor first.
	GivesWay() bool
}

// Session gives out the tickets of moves.
type Session interface {
	// Ticket returns an ID that is not settled before End.
	Ticket() (object.BlobID, error)
	End(ticket object.BlobID)
}

// Worker is one member's repairs.
type Worker struct {
	job.Owner
	Job, DamageReport, Moves *job.Job
	Index                    Index
	Shards                   *shards.Inventory
	Station                  *chain.Station
	Pacer                    Pacer

	Session Session

	repair, move atomic.Pointer[progress]
}

// Report returns the progress of the repair that is running, or nil.
func (w *Worker) Report() *health.Repair {
	if repair := w.repair.Load(); repair != nil {
		return repair.report()
	}
	return nil
}

// Flows returns the bytes that the running repair and moves have sent over each link so far.
func (w *Worker) Flows() []health.Link { return w.move.Load().addFlows(w.repair.Load().addFlows(nil)) }

// situation is what a repair's success depends on. A pass that fell short is run again when the
// situation changes, and otherwise only now and then.
type situation struct {
	epoch      uint64
	answering  codec.Members
	rebuilding codec.Members
	owedBlobs  int64
	owedBytes  int64
}

func (w *Worker) situation() situation {
	ring := w.Index.Ring()
	now := situation{epoch: ring.Epoch, answering: w.Station.Peers.Answering(len(ring.Members)), rebuilding: ring.Rebuilding()}
	now.owedBlobs, now.owedBytes = w.Shards.Debt(ring)
	return now
}

// Run restores every shard that this member lacks.
func (w *Worker) Run(ctx context.Context) {
	var failed situation
	var retry job.Backoff
	var heirs heirWatch
	for pace.Pause(ctx, w.UntilNextLook()) {
		if w.Ready() != nil {
			w.Job.Clear()
			continue
		}
		w.Conclude(w.DamageReport, w.Shards.DeclareDamage(ctx))
		now := w.situation()
		idle := now.owedBlobs == 0 && !now.rebuilding.Has(w.Shards.Seat.Ordinal) && w.repair.Load() == nil
		if idle {
			w.Job.Clear()
		}
		if idle || now.rebuilding.Has(w.Shards.Seat.Ordinal) && heirs.busy(w, now) || now == failed && !retry.Due() {
			continue
		}
		started := time.Now()
		short := w.repairOnce(ctx, now)
		if w.Conclude(w.Job, short.failure); short.failure == nil {
			w.Complain("the repair", short.cause)
		}
		if short.cause == nil {
			failed, retry = situation{}, job.Backoff{}
			continue
		}
		// Only what happened during the pass to others is news; its own work changed the counts.
		after := w.situation()
		failed = now
		failed.owedBlobs, failed.owedBytes = after.owedBlobs, after.owedBytes
		retry.Extend(time.Since(started))
	}
}

// repairOnce goes over all that is lacking. A shard that is already there is left alone, so a
// repair resumes where it stopped.
func (w *Worker) repairOnce(ctx context.Context, now situation) shortfall {
	rebuilding := now.rebuilding.Has(w.Shards.Seat.Ordinal)
	lacking := now.owedBytes
	if rebuilding {
		lacking = max(0, lacking-w.Shards.Volume.Usage().ShardBytes)
	}
	w.repair.CompareAndSwap(nil, newProgress(w.Shards.Seat.Ordinal))
	progress := w.repair.Load()
	progress.expect(lacking)

	var missing shortfall
	if rebuilding {
		if w.Shards.Many() && !w.Index.Ring().Placed() {
			w.restore(ctx, ownShards{w}, progress, w.listAsStored) // The next pass meets all that this one leaves.
		}
		// What is lost becomes owed, so the pass below meets it again.
		missing = w.restore(ctx, ownShards{w}, progress, w.listMissing)
		// So do a few shards that keep failing: while the rebuild lasts, nobody counts on the rest.
		if missing.allListed() && w.Job.Stall() != nil && w.Shards.Owe(ctx, missing.failed) == nil {
			missing = shortfall{}
		}
	}
	short := w.restore(ctx, ownShards{w}, progress, w.listOwed)
	short.cause, short.failure = cmp.Or(missing.cause, short.cause), cmp.Or(missing.failure, short.failure)
	// Neither lost data nor, in a rebuild, a few owed shards that fail hold a repair open.
	if missing.left == 0 && (short.left == 0 || rebuilding && short.allListed()) {
		if err := w.endRepair(ctx, progress, rebuilding); err != nil {
			short.stop(err)
		}
	}
	return short
}

func (w *Worker) endRepair(ctx context.Context, progress *progress, rebuilt bool) error {
	result := progress.finish()
	repaired := &state.Repaired{Seat: w.Shards.Seat}
	// A new ordinal, or a volume that had lost only its index, has nothing to report.
	if result.BytesRestored > 0 {
		repaired.Repair = result
		w.Shards.Logger.Info("repaired", "bytesRestored", result.BytesRestored, "seconds", result.Elapsed.Seconds())
	}
	if rebuilt || repaired.Repair != nil {
		if err := w.Index.Commit(ctx, &state.Command{Repaired: repaired}); err != nil {
			return err
		}
		if err := w.Index.CatchUp(ctx); err != nil {
			return err
		}
	}
	w.repair.Store(nil)
	return nil
}

func (w *Worker) listMissing(ctx context.Context, found func(*state.Blob) error, _ func()) error {
	return w.Shards.Compare(ctx, found)
}

func (w *Worker) listOwed(ctx context.Context, found func(*state.Blob) error, _ func()) error {
	if err := w.Index.CatchUp(ctx); err != nil {
		return err
	}
	list := func(after object.BlobID, limit int) ([]state.Blob, error) {
		return w.Index.Owed(w.Shards.Seat.Ordinal, after, limit)
	}
	for blob, err := range shards.Pages(ctx, object.BlobID{}, list, shards.BlobID) {
		if err == nil {
			err = found(blob)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
