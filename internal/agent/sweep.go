package agent

import (
	"context"
	"errors"
	"iter"
	"slices"

	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/object"
)

// keepSweeping deletes the shards that the index proves spare.
func (m *member) keepSweeping(ctx context.Context) {
	for wait := m.tick(); pause(ctx, wait); {
		if !m.session.isOpen() {
			wait = m.tick()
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

// pages yields, in order, the records that list returns a page at a time, or else one error.
func pages[T any](ctx context.Context, after object.BlobID, list func(object.BlobID, int) ([]T, error), idOf func(*T) object.BlobID) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for {
			page, err := list(after, pageSize)
			if err = errors.Join(err, ctx.Err()); err != nil {
				yield(nil, err)
				return
			}
			for i := range page {
				if !yield(&page[i], nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
			after = idOf(&page[len(page)-1])
		}
	}
}

func blobID(blob *index.Blob) object.BlobID { return blob.ID }

// blobs yields the index's records after an ID.
func (m *member) blobs(ctx context.Context, after object.BlobID) iter.Seq2[*index.Blob, error] {
	return pages(ctx, after, m.index.Blobs, blobID)
}

// compare walks the index and the volume side by side. It calls record with each blob and
// whether the volume has its shard, and makes a suspect of each shard without a record.
func (m *member) compare(ctx context.Context, record func(blob *index.Blob, held bool) error) error {
	next, stop := iter.Pull2(pages(ctx, object.BlobID{}, m.volume.List, func(id *object.BlobID) object.BlobID { return *id }))
	defer stop()
	shard, listErr, _ := next()
	for blob, err := range m.blobs(ctx, object.BlobID{}) {
		for ; err == nil && shard != nil && compareIDs(*shard, blob.ID) < 0; shard, listErr, _ = next() {
			m.suspects.add(*shard)
		}
		if err = errors.Join(err, listErr); err != nil {
			return err
		}
		held := shard != nil && *shard == blob.ID
		if held {
			shard, listErr, _ = next()
		}
		if err := record(blob, held); err != nil {
			return err
		}
	}
	for ; shard != nil; shard, listErr, _ = next() {
		m.suspects.add(*shard)
	}
	return listErr
}

// audit finds what a crash, a long absence or an old backup of the volume has left: shards with
// no record, and records with no shard. It checks the index first, since it is about to trust it.
func (m *member) audit(ctx context.Context) error {
	if err := m.index.Verify(); err != nil {
		return err
	}
	rebuilding := m.index.Ring().Rebuilding().Has(m.seat.Ordinal)
	return m.compare(ctx, func(blob *index.Blob, held bool) error {
		if !held && !rebuilding && m.shouldHold(blob) {
			m.damaged.add(blob.ID)
		}
		return nil
	})
}

// shouldHold says whether the index counts on this member for a shard of the blob.
func (m *member) shouldHold(blob *index.Blob) bool {
	return blob != nil && blob.Needs(m.seat.Ordinal) && !blob.Owed.Has(m.seat.Ordinal)
}
