package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/wire"
)

// methodSpare returns those of some blobs whose shards nobody will ever need.
const methodSpare wire.Method[[]object.BlobID, []object.BlobID] = 70

// methodSpareAt also returns the caller's shards that have moved to other members.
const methodSpareAt wire.Method[state.Shards, []object.BlobID] = 71

const (
	spareTimeout = 30 * time.Second
	// shrinkRest keeps shrinking the index to a twentieth of the time.
	shrinkRest = 20
)

// keepRoom keeps space on the volume for the index, and finds more if a snapshot does not fit.
func (m *member) keepRoom(ctx context.Context) {
	var met *index.Shortage
	var shrunk uint64
	var rested time.Time
	// Records are admitted by the last measure, so it must not lag far behind them.
	for more := true; more; more = pace.Pause(ctx, job.Tick) {
		reserve, err := m.index.Reserve()
		if m.Complain("measuring the index", err); err == nil {
			m.volume.ReserveForIndex(reserve)
		}
		if shortage := m.index.Shortage(); shortage != nil && shortage != met {
			met = shortage
			m.Complain("making room for a snapshot", m.makeRoom(ctx, shortage))
		}
		// Deleted records count toward the reserve until they are gone from the disk.
		if applied, began := m.index.Ring().Applied, time.Now(); m.volume.Usage().Free < reserve && applied != shrunk && began.After(rested) {
			err := m.index.Shrink(ctx)
			if m.Complain("shrinking the index", err); err == nil {
				shrunk = applied
			}
			rested = time.Now().Add(max(job.Interval, shrinkRest*time.Since(began)))
		}
	}
}

// makeRoom takes ever stronger steps until the snapshot fits.
func (m *member) makeRoom(ctx context.Context, shortage *index.Shortage) (err error) {
	for _, step := range []func(context.Context) error{
		m.deleteSpareByProxy,
		m.index.Shrink,
		func(ctx context.Context) error { return m.dropOldIndex(ctx, shortage) },
	} {
		if m.index.Missing(shortage) == 0 {
			return nil
		}
		err = errors.Join(err, step(ctx))
	}
	if m.index.Missing(shortage) == 0 {
		return nil
	}
	return errors.Join(shortage, err)
}

// deleteSpareByProxy is the sweep of a member whose own index is too old to prove anything.
func (m *member) deleteSpareByProxy(ctx context.Context) error {
	for after := (object.BlobID{}); ; {
		ids, err := m.volume.List(after, shards.PageSize)
		if err != nil || len(ids) == 0 {
			return errors.Join(err, m.volume.Compact(ctx))
		}
		after = ids[len(ids)-1]
		ids, _ = m.shards.Claims.Condemn(ids, &m.index.Ring().Roster)
		spare, err := m.askSpare(ctx, ids)
		if err == nil {
			err = m.volume.Delete(spare...)
		}
		if m.shards.Claims.Release(ids); err != nil {
			return errors.Join(err, m.volume.Compact(ctx))
		}
	}
}

// askSpare asks the leader, and then the others, since a member of the first release cannot say.
func (m *member) askSpare(ctx context.Context, ids []object.BlobID) ([]object.BlobID, error) {
	ordinals := m.station.Peers.Answering(len(m.index.Ring().Members)).Without(m.seat.Ordinal).List()
	if leader, known := m.index.Leader(); known && leader != m.seat.Ordinal {
		ordinals = append([]int{leader}, ordinals...)
	}
	failure := errors.New("no member could say which shards are spare")
	for _, ordinal := range ordinals {
		limited, cancel := context.WithTimeout(ctx, spareTimeout)
		spare, err := m.askSpareOf(limited, m.peers.Member(ordinal), ids)
		cancel()
		if err == nil {
			return spare, nil
		}
		failure = errors.Join(failure, fmt.Errorf("member %d: %w", ordinal, err))
	}
	return nil, failure
}

// askSpareOf asks for the shards that have moved away only once no earlier run can still commit a move.
func (m *member) askSpareOf(ctx context.Context, other *peer.Member, ids []object.BlobID) ([]object.BlobID, error) {
	if m.fenced.Load() && other.Level() >= feature.Placement {
		return methodSpareAt.Call(ctx, other.Pool(), state.Shards{Seat: m.seat, Blobs: ids})
	}
	return methodSpare.Call(ctx, other.Pool(), ids)
}

func (m *member) spareAt(ctx context.Context, shards state.Shards) ([]object.BlobID, error) {
	if _, err := m.spare(ctx, nil); err != nil {
		return nil, err
	}
	spare, _, err := m.index.SpareAt(shards.Seat.Ordinal, shards.Blobs)
	return spare, err
}

// spare answers only from an index that this member would delete its own shards by.
func (m *member) spare(ctx context.Context, ids []object.BlobID) ([]object.BlobID, error) {
	if !m.shards.Audited.Load() || !m.session.isOpen() {
		return nil, fmt.Errorf("%w: member %d has not checked its index yet", object.ErrUnavailable, m.seat.Ordinal)
	}
	if err := cmp.Or(m.shards.VerifyOnce(), m.index.CatchUp(ctx)); err != nil {
		return nil, err
	}
	spare, _, err := m.index.Spare(ids)
	return spare, err
}

// dropOldIndex gives up the copies that the snapshot is to replace, if the ring can do without
// them: one that was set aside, and then, if that would be enough, the present one and its vote.
func (m *member) dropOldIndex(ctx context.Context, shortage *index.Shortage) error {
	if err := m.index.Dispensable(ctx, shortage); err != nil {
		return err
	}
	if err := m.dropDamagedIndex(); err != nil {
		return err
	}
	size, err := m.index.Size()
	if missing := m.index.Missing(shortage); err != nil || missing == 0 || missing > size {
		return err
	}
	m.logger.Warn("giving up the index to make room for the leader's", "bytes", size, "needed", shortage.Needed)
	if err := renewUUID(m.volume); err != nil {
		return err
	}
	m.index.Forgo()
	return nil
}

// roomProblem says why the member cannot catch up, if that is for want of space.
func (m *member) roomProblem() string {
	shortage := m.index.Shortage()
	if shortage == nil {
		return ""
	}
	return fmt.Sprintf("%s; delete objects or enlarge the volume", shortage)
}

// admitRecord refuses a write that has no shard for a full volume to refuse, so that the index
// cannot use up the room that deletes need. A new volume that is too small stops nobody's writes.
func (m *member) admitRecord() error {
	if m.index.Ring().Rebuilding().Has(m.seat.Ordinal) {
		return nil
	}
	return m.volume.AdmitRecord()
}
