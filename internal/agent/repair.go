package agent

import (
	"cmp"
	"context"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// situation is what a repair's success depends on. A pass that fell short is run again when the
// situation changes, and otherwise only now and then.
type situation struct {
	epoch      uint64
	answering  codec.Set
	rebuilding codec.Set
	owedBlobs  int64
	owedBytes  int64
}

func (m *member) situation() situation {
	ring := m.index.Ring()
	now := situation{epoch: ring.Epoch, answering: m.station.Peers.Answering(len(ring.Members)), rebuilding: ring.Rebuilding()}
	for _, class := range ring.Classes {
		if class.HoldsData() && (class.Lacking().Has(m.seat.Ordinal) || (now.rebuilding & class.Group().Members()).Has(m.seat.Ordinal)) {
			now.owedBlobs += class.Blobs
			now.owedBytes += class.Bytes * int64(class.Geometry.Alpha) / int64(class.Geometry.DataSymbols)
		}
	}
	return now
}

// keepToCap holds a repair or a reshape to the ring's cap.
func (m *member) keepToCap(ctx context.Context, bytes int64) error {
	return m.repairCap.Wait(ctx, bytes, func() int64 { return m.index.Ring().Settings.RepairBytesPerSecond })
}

// yield returns how long some bytes of a repair should wait for this member's clients.
func (m *member) yield(bytes int) time.Duration {
	if m.index.Ring().Settings.UrgentRepairs {
		return 0
	}
	return m.governor.Reserve(time.Now(), bytes)
}

// keepRepairing restores every shard that this member lacks.
func (m *member) keepRepairing(ctx context.Context) {
	var failed situation
	var retry backoff
	for pace.Pause(ctx, m.untilNextLook()) {
		if m.ready() != nil {
			m.jobs.repair.Clear()
			continue
		}
		m.conclude(m.jobs.damage, m.declareDamage(ctx))
		now := m.situation()
		idle := now.owedBlobs == 0 && !now.rebuilding.Has(m.seat.Ordinal) && m.repair.Load() == nil
		if idle {
			m.jobs.repair.Clear()
		}
		if idle || now == failed && !retry.due() {
			continue
		}
		started := time.Now()
		short := m.repairOnce(ctx, now)
		if m.conclude(m.jobs.repair, short.failure); short.failure == nil {
			m.complain("the repair", short.cause)
		}
		if short.cause == nil {
			failed, retry = situation{}, backoff{}
			continue
		}
		// Only what happened during the pass to others is news; its own work changed the counts.
		after := m.situation()
		failed = now
		failed.owedBlobs, failed.owedBytes = after.owedBlobs, after.owedBytes
		retry.extend(time.Since(started))
	}
}

// repairOnce goes over all that is lacking. A shard that is already there is left alone, so a
// repair resumes where it stopped.
func (m *member) repairOnce(ctx context.Context, now situation) shortfall {
	rebuilding := now.rebuilding.Has(m.seat.Ordinal)
	lacking := now.owedBytes
	if rebuilding {
		lacking = max(0, lacking-m.volume.Usage().ShardBytes)
	}
	m.repair.CompareAndSwap(nil, newProgress(m.seat.Ordinal))
	progress := m.repair.Load()
	progress.expect(lacking)

	var missing shortfall
	if rebuilding {
		// What is lost becomes owed, so the pass below meets it again.
		missing = m.restore(ctx, progress, m.listMissing)
		// So do a few shards that keep failing: while the rebuild lasts, nobody counts on the rest.
		if missing.allListed() && m.jobs.repair.Stall() != nil && m.oweShards(ctx, missing.failed) == nil {
			missing = shortfall{}
		}
	}
	short := m.restore(ctx, progress, m.listOwed)
	short.cause, short.failure = cmp.Or(missing.cause, short.cause), cmp.Or(missing.failure, short.failure)
	// Neither lost data nor, in a rebuild, a few owed shards that fail hold a repair open.
	if missing.left == 0 && (short.left == 0 || rebuilding && short.allListed()) {
		if err := m.endRepair(ctx, progress, rebuilding); err != nil {
			short.stop(err)
		}
	}
	return short
}

func (m *member) oweShards(ctx context.Context, ids []object.BlobID) error {
	return m.commit(ctx, &state.Command{Owe: &state.Shards{Seat: m.seat, Blobs: ids}})
}

func (m *member) endRepair(ctx context.Context, progress *progress, rebuilt bool) error {
	result := progress.finish()
	repaired := &state.Repaired{Seat: m.seat}
	// A new ordinal, or a volume that had lost only its index, has nothing to report.
	if result.BytesRestored > 0 {
		repaired.Repair = result
		m.logger.Info("repaired", "bytesRestored", result.BytesRestored, "seconds", result.Elapsed.Seconds())
	}
	if rebuilt || repaired.Repair != nil {
		if err := m.commit(ctx, &state.Command{Repaired: repaired}); err != nil {
			return err
		}
		if err := m.index.CatchUp(ctx); err != nil {
			return err
		}
	}
	m.repair.Store(nil)
	return nil
}

func (m *member) listMissing(ctx context.Context, found func(*state.Blob) error) error {
	return m.compare(ctx, func(id object.BlobID) error {
		blob, err := m.index.Blob(id)
		if err != nil || !m.shouldHold(blob) {
			return err
		}
		// The volume's list is older than the record, which may be of a write that has just come.
		// A shard that cannot be looked up is restored, which does no harm if it was there.
		if held, _ := m.volume.Has(blob.ID); held {
			return nil
		}
		return found(blob)
	})
}

func (m *member) listOwed(ctx context.Context, found func(*state.Blob) error) error {
	if err := m.index.CatchUp(ctx); err != nil {
		return err
	}
	list := func(after object.BlobID, limit int) ([]state.Blob, error) {
		return m.index.Owed(m.seat.Ordinal, after, limit)
	}
	for blob, err := range pages(ctx, object.BlobID{}, list, blobID) {
		if err == nil {
			err = found(blob)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
