package agent

import (
	"context"
	"math"
	"slices"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// keepSweeping deletes the shards that the index proves spare.
func (m *member) keepSweeping(ctx context.Context) {
	for wait := m.untilNextLook(); pace.Pause(ctx, wait); {
		if !m.session.isOpen() {
			wait = m.untilNextLook()
			continue
		}
		if m.reaudit.Swap(false) || !m.audited.Load() {
			if err := m.firstAudit(ctx); err != nil {
				m.reaudit.Store(true)
				m.complain("comparing the shards with the index", err)
				wait = upkeepInterval
				continue
			}
		}
		wait = upkeepInterval
		m.complain("deleting spare shards", m.sweep())
		m.complain("compacting the volume", m.volume.Compact(ctx))
	}
}

func (m *member) firstAudit(ctx context.Context) error {
	if err := m.audit(ctx); err != nil {
		return err
	}
	if err := m.declareDamage(ctx); err != nil {
		return err
	}
	m.audited.Store(true)
	return m.config.FS.RemoveAll(m.config.FS.PathJoin(m.config.Dir, damagedDir))
}

func (m *member) sweep() error {
	suspects, _ := m.suspects.take()
	var failure error
	for page := range slices.Chunk(suspects, pageSize) {
		spare, unsettled, err := m.index.Spare(page)
		if err == nil && len(spare) > 0 {
			err = m.volume.Delete(spare...)
		}
		if err != nil {
			unsettled, failure = page, err
		}
		m.suspects.add(unsettled...)
	}
	return failure
}

// compare walks the index and the volume side by side. It calls missing with each record that has
// no shard here, and makes a suspect of each shard that has no record.
func (m *member) compare(ctx context.Context, missing func(object.BlobID) error) error {
	shards := idCursor{list: m.volume.List}
	for id, err := range pages(ctx, object.BlobID{}, m.index.BlobIDs, func(id *object.BlobID) object.BlobID { return *id }) {
		if err != nil {
			return err
		}
		held, err := shards.seek(*id, m.suspects.add)
		if err == nil && !held {
			err = missing(*id)
		}
		if err != nil {
			return err
		}
	}
	_, err := shards.seek(object.BlobID{Session: math.MaxUint64, Sequence: math.MaxUint64}, m.suspects.add)
	return err
}

// audit finds what a crash, a long absence or an old backup of the volume has left: shards with
// no record, and records with no shard. It checks the index first, since it is about to trust it.
func (m *member) audit(ctx context.Context) error {
	if err := m.index.Verify(); err != nil {
		return err
	}
	rebuilding := m.index.Ring().Rebuilding().Has(m.seat.Ordinal)
	return m.compare(ctx, func(id object.BlobID) error {
		if rebuilding {
			return nil
		}
		blob, err := m.index.Blob(id)
		if m.shouldHold(blob) {
			m.damaged.add(id)
		}
		return err
	})
}
