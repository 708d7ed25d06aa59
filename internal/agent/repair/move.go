package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/volume"
)

const (
	// moveStreams is more than repairStreams, since each group's chain has other links.
	moveStreams = 6
	// movePage is how many records are read at a time, for each of the groups that take turns.
	movePage = 256
)

var errBeingSwept = errors.New("an older copy of the shard is being deleted")

// inheritance is a position that the table gives to this member, and that some blobs' records do not.
type inheritance struct {
	group placement.GroupID
	// spare is how many more members those blobs can lose.
	spare int
}

// prospect is what the success of moves depends on, as a situation is for repairs.
type prospect struct {
	epoch, table uint64
	holding      codec.Members
}

func (w *Worker) prospect(ring *state.Ring) prospect {
	return prospect{ring.Epoch, ring.Table.Version, w.Station.Peers.Answering(len(ring.Members)).Minus(ring.Rebuilding())}
}

// MoveBytesPerSecond is how fast the member is taking over shards.
func (w *Worker) MoveBytesPerSecond() int64 {
	progress := w.move.Load()
	if progress == nil {
		return 0
	}
	report := progress.report()
	return int64(float64(report.BytesRestored) / max(report.Elapsed.Seconds(), 0.1))
}

// KeepMoving fetches the shards of the positions that the table gives to this member.
func (w *Worker) KeepMoving(ctx context.Context) {
	var failed prospect
	var retry job.Backoff
	for pace.Pause(ctx, job.Tick) {
		ring := w.Index.Ring()
		if !ring.Placed() || w.Ready() != nil {
			w.Moves.Clear()
			continue
		}
		m := &mover{Worker: w, ring: ring, began: w.prospect(ring)}
		if m.due = m.inheritances(); len(m.due) == 0 {
			w.Moves.Clear()
			w.move.Store(nil)
			continue
		}
		if m.began == failed && !retry.Due() {
			continue
		}
		started := time.Now()
		w.move.CompareAndSwap(nil, newProgress(w.Shards.Seat.Ordinal))
		short := w.restore(ctx, m, w.move.Load(), m.list)
		if errors.Is(short.cause, state.ErrStale) {
			short = shortfall{}
		}
		w.Conclude(w.Moves, short.failure)
		// The next pass must not fetch again what this one has moved.
		if err := w.Index.CatchUp(ctx); short.cause == nil && err == nil {
			failed, retry = prospect{}, job.Backoff{}
			continue
		}
		failed = m.began
		retry.Extend(time.Since(started))
	}
}

// mover is one pass over the positions of one version of the table.
type mover struct {
	*Worker
	ring  *state.Ring
	began prospect
	due   []inheritance
	// promised is the room of the shards that are on their way in.
	promised atomic.Int64
}

// spareOf says whether blobs that lie so are to move here, and how many more members they can lose.
func (m *mover) spareOf(id placement.GroupID, group codec.Group, lacking codec.Members) (spare int, due bool) {
	target, positions, _ := m.ring.Table.Moves(id, group)
	if !positions.Has(target.Position(m.Shards.Seat.Ordinal)) {
		return 0, false
	}
	// What cannot be decoded may still be copied, and comes first.
	return group.Tolerance(m.began.holding.Minus(lacking)), true
}

// inheritances has those with the least to spare first.
func (m *mover) inheritances() (due []inheritance) {
	for _, class := range m.ring.Classes {
		if !class.HoldsData() {
			continue
		}
		if spare, ok := m.spareOf(class.GroupID, class.Group(), class.Lacking()); ok && !slices.Contains(due, inheritance{class.GroupID, spare}) {
			due = append(due, inheritance{class.GroupID, spare})
		}
	}
	slices.SortStableFunc(due, func(a, b inheritance) int { return cmp.Compare(a.spare, b.spare) })
	return due
}

// list has equally urgent groups take turns, so that their chains run side by side. It ends early when
// something else may have become more urgent.
func (m *mover) list(ctx context.Context, found func(*state.Blob) error, flush func()) error {
	for rest := m.due; len(rest) > 0; {
		var turns []*groupCursor
		for spare := rest[0].spare; len(rest) > 0 && rest[0].spare == spare; rest = rest[1:] {
			turns = append(turns, &groupCursor{inheritance: rest[0]})
		}
		for ; len(turns) > 0; turns = turns[1:] {
			if m.prospect(m.Index.Ring()) != m.began || ctx.Err() != nil {
				return ctx.Err()
			}
			more, err := m.takeTurn(turns[0], found)
			if flush(); err != nil {
				return err
			}
			if more {
				turns = append(turns, turns[0])
			}
		}
	}
	return nil
}

type groupCursor struct {
	inheritance
	after object.BlobID
}

// takeTurn finds about one batch of a group's blobs.
func (m *mover) takeTurn(cursor *groupCursor, found func(*state.Blob) error) (more bool, _ error) {
	for blobs, bytes := 0, int64(0); ; {
		page, err := m.Index.InGroup(cursor.group, cursor.after, movePage)
		if err != nil || len(page) == 0 {
			return false, err
		}
		for i := range page {
			blob := &page[i]
			cursor.after = blob.ID
			if spare, due := m.spareOf(blob.GroupID, blob.Group(), blob.Lacking()); !due || spare != cursor.spare {
				continue
			}
			if err := found(blob); err != nil {
				return false, err
			}
			if blobs, bytes = blobs+1, bytes+blob.Layout.ShardSize(blob.Size); blobs == batchBlobs || bytes >= batchBytes {
				return true, nil
			}
		}
	}
}

func (m *mover) job() *job.Job { return m.Moves }
func (*mover) streams() int    { return moveStreams }

func (m *mover) position(blob *state.Blob) int {
	entry, _ := placement.Find(m.ring.Table.Groups, blob.GroupID)
	return entry.Target().Position(m.Shards.Seat.Ordinal)
}

func (m *mover) holder(blob *state.Blob) int         { return blob.Group().Member(m.position(blob)) }
func (m *mover) name(blob *state.Blob) object.BlobID { return blob.ID.MovedTo(m.position(blob)) }

func (m *mover) admit(bytes int64) (func(), error) {
	promised, usage := m.promised.Add(bytes), m.Shards.Volume.Usage()
	done := func() { m.promised.Add(-bytes) }
	if float64(usage.Capacity-usage.Free+promised) > placement.FullestShare*float64(usage.Capacity) {
		done()
		return nil, fmt.Errorf("%w: moves fill no more than %.0f%% of it", volume.ErrFull, 100*placement.FullestShare)
	}
	return done, nil
}

func (m *mover) keep(ctx context.Context, blobs []*state.Blob, writers []*volume.Writer, fail func(*state.Blob, error)) error {
	ticket, err := m.Session.Ticket()
	if err != nil {
		return err
	}
	defer m.Session.End(ticket)
	move := &state.Move{Seat: m.Shards.Seat, Ticket: ticket, Group: blobs[0].GroupID, Position: m.position(blobs[0])}
	var kept []*volume.Writer
	for i, blob := range blobs {
		if !m.Shards.Claims.Expect(m.name(blob), ticket) {
			fail(blob, errBeingSwept)
			continue
		}
		// The command may be refused, or find the blob gone.
		defer m.Shards.Suspects.Add(m.name(blob))
		kept, move.Blobs = append(kept, writers[i]), append(move.Blobs, blob.ID)
	}
	if err := m.Shards.Volume.Commit(kept...); err != nil {
		return err
	}
	return m.Index.Commit(ctx, &state.Command{Move: move})
}

// heirWatch has a replacement wait while others rebuild the shards that it would, for as long as they
// make progress. It takes its share back by copying, at leisure.
type heirWatch struct {
	left  int64
	since time.Time
}

func (h *heirWatch) busy(w *Worker, now situation) bool {
	ring, left := w.Index.Ring(), int64(0)
	for _, class := range ring.Classes {
		target, positions, _ := ring.Table.Moves(class.GroupID, class.Group())
		if position := class.Group().Position(w.Shards.Seat.Ordinal); class.HoldsData() && positions.Has(position) && now.answering.Has(target.Member(position)) {
			left += class.Blobs
		}
	}
	if left != h.left {
		h.left, h.since = left, time.Now()
	}
	return left > 0 && time.Since(h.since) < w.Job.Patience()
}
