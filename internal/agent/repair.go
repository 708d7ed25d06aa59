package agent

import (
	"context"
	"errors"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

const maxRepairBackoff = time.Minute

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
	var retry time.Time
	backoff := upkeepInterval
	for pace.Pause(ctx, m.untilNextLook()) {
		if m.ready() != nil {
			continue
		}
		m.complain("declaring damaged shards", m.declareDamage(ctx))
		now := m.situation()
		idle := now.owedBlobs == 0 && !now.rebuilding.Has(m.seat.Ordinal) && m.repair.Load() == nil
		if idle || now == failed && time.Now().Before(retry) {
			continue
		}
		started := time.Now()
		err := m.repairOnce(ctx, now)
		if err == nil {
			failed, backoff = situation{}, upkeepInterval
			continue
		}
		m.complain("the repair", err)
		// Only what happened during the pass to others is news; its own work changed the counts.
		after := m.situation()
		failed = now
		failed.owedBlobs, failed.owedBytes = after.owedBlobs, after.owedBytes
		retry = time.Now().Add(backoff + min(time.Since(started), maxRepairBackoff))
		backoff = min(2*backoff, maxRepairBackoff)
	}
}

// repairOnce goes over all that is lacking. A shard that is already there is left alone, so a
// repair resumes where it stopped.
func (m *member) repairOnce(ctx context.Context, now situation) error {
	rebuilding := now.rebuilding.Has(m.seat.Ordinal)
	lacking := now.owedBytes
	if rebuilding {
		lacking = max(0, lacking-m.volume.Usage().ShardBytes)
	}
	m.repair.CompareAndSwap(nil, newProgress(m.seat.Ordinal))
	progress := m.repair.Load()
	progress.expect(lacking)

	var lost error
	if rebuilding {
		// What is lost becomes owed, so the pass below meets it again.
		if err := m.restore(ctx, progress, m.listMissing); err != nil && !errors.Is(err, object.ErrDataLost) {
			return err
		}
	}
	if lost = m.restore(ctx, progress, m.listOwed); lost != nil && !errors.Is(lost, object.ErrDataLost) {
		return lost
	}
	return errors.Join(lost, m.endRepair(ctx, progress, rebuilding))
}

func (m *member) endRepair(ctx context.Context, progress *progress, rebuilt bool) error {
	result := progress.finish()
	repaired := &index.Repaired{Seat: m.seat}
	// A new ordinal, or a volume that had lost only its index, has nothing to report.
	if result.BytesRestored > 0 {
		repaired.Repair = result
		m.logger.Info("repaired", "bytesRestored", result.BytesRestored, "seconds", result.Elapsed.Seconds())
	}
	if rebuilt || repaired.Repair != nil {
		if err := m.commit(ctx, &index.Command{Repaired: repaired}); err != nil {
			return err
		}
		if err := m.index.CatchUp(ctx); err != nil {
			return err
		}
	}
	m.repair.Store(nil)
	return nil
}

func (m *member) listMissing(ctx context.Context, found func(*index.Blob) error) error {
	return m.compare(ctx, func(id object.BlobID) error {
		blob, err := m.index.Blob(id)
		if err != nil || !m.shouldHold(blob) {
			return err
		}
		// The volume's list is older than the record, which may be of a write that has just come.
		if held, err := m.volume.Has(blob.ID); held || err != nil {
			return err
		}
		return found(blob)
	})
}

func (m *member) listOwed(ctx context.Context, found func(*index.Blob) error) error {
	if err := m.index.CatchUp(ctx); err != nil {
		return err
	}
	list := func(after object.BlobID, limit int) ([]index.Blob, error) {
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
