package agent

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// deleteBatch shares one wait for the volume's commits among shards, and few enough of them that
// removing their files does not look like a hang.
const deleteBatch = 128

// sweeper deletes the shards that the index proves spare.
type sweeper struct {
	*member
	// generation is that of the volume's catalog at the last audit that looked for missing shards.
	generation uint64
	// tidied says that no index is left set aside.
	tidied bool
}

func (m *member) keepSweeping(ctx context.Context) {
	s := sweeper{member: m}
	for wait := m.untilNextLook(); pace.Pause(ctx, wait); {
		if !m.session.isOpen() {
			m.jobs.sweep.Clear()
			wait = m.untilNextLook()
			continue
		}
		wait = upkeepInterval
		err := s.auditIfDue(ctx)
		if m.audited.Load() {
			err = cmp.Or(err, m.sweep(ctx), s.tidy(ctx))
		}
		m.conclude(m.jobs.sweep, err)
	}
}

// auditIfDue audits after a start, a snapshot, and a rebuild of the catalog.
func (s *sweeper) auditIfDue(ctx context.Context) error {
	generation, rebuilding := s.volume.Generation(), s.index.Ring().Rebuilding().Has(s.seat.Ordinal)
	if !s.reaudit.Swap(false) && s.audited.Load() && (generation == s.generation || rebuilding) {
		return nil
	}
	if err := cmp.Or(s.audit(ctx), s.declareDamage(ctx)); err != nil {
		s.reaudit.Store(true)
		return fmt.Errorf("compare the shards with the index: %w", err)
	}
	s.audited.Store(true)
	if !rebuilding {
		s.generation = generation
	}
	return nil
}

// tidy lets go of the files that were kept in case the ring could not make up for them.
func (s *sweeper) tidy(ctx context.Context) error {
	var failure error
	if now := s.situation(); now.owedBlobs == 0 && !now.rebuilding.Has(s.seat.Ordinal) && !s.reaudit.Load() {
		failure = s.volume.ReleaseUnread(s.generation)
	}
	if s.tidied {
		return failure
	}
	err := s.jobs.sweep.Try(ctx, damagedDir, func(context.Context, *job.Step) error {
		return s.config.FS.RemoveAll(s.config.FS.PathJoin(s.config.Dir, damagedDir))
	})
	s.tidied = err == nil
	return cmp.Or(failure, err)
}

func (m *member) sweep(ctx context.Context) (failure error) {
	suspects, _ := m.suspects.take()
	for page := range slices.Chunk(suspects, pageSize) {
		spare, unsettled, err := m.index.Spare(page)
		if err != nil {
			unsettled = page
		}
		m.suspects.add(unsettled...)
		failure = cmp.Or(failure, err, m.deleteSpare(ctx, spare))
	}
	return failure
}

func (m *member) deleteSpare(ctx context.Context, spare []object.BlobID) (failure error) {
	for batch := range slices.Chunk(spare, deleteBatch) {
		err := m.jobs.sweep.Try(ctx, "the shards from "+blobItem(batch[0]), func(context.Context, *job.Step) error {
			return m.volume.Delete(batch...)
		})
		if err != nil {
			m.suspects.add(batch...)
			failure = cmp.Or(failure, err)
		}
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
