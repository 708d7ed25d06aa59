package index

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
)

const (
	// progressPatience is how long the log is kept for a follower that takes none of it. It outlasts
	// Raft's backoff.
	progressPatience = 30 * time.Second
	// A member that had no room is left alone for twice as long as the attempt took, within these.
	leastRoomWait, mostRoomWait = time.Second, 2 * time.Minute
)

// follower is what a leader has seen of one server. Raft keeps its own record to itself.
type follower struct {
	// has is the last entry that the server has, or will have once its snapshot has arrived.
	has   uint64
	moved time.Time
	// busy says that a call is under way which began soon after moved. It ends if it stalls.
	busy bool
	// failed says that the last call or dial did.
	failed bool
}

func (f follower) progresses(now time.Time) bool {
	return f.busy || now.Sub(f.moved) < progressPatience
}

type followers struct {
	mu     sync.Mutex
	bySeat map[state.Seat]follower
}

func (fs *followers) edit(seat state.Seat, change func(*follower)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.bySeat == nil {
		fs.bySeat = map[state.Seat]follower{}
	}
	f := fs.bySeat[seat]
	change(&f)
	fs.bySeat[seat] = f
}

// places returns how far each server has come that is alive and makes progress, and forgets the rest.
func (fs *followers) places(now time.Time, answers func(state.Seat) bool) (places []uint64) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for seat, f := range fs.bySeat {
		if !f.progresses(now) {
			delete(fs.bySeat, seat)
		} else if !f.failed || answers(seat) {
			places = append(places, f.has)
		}
	}
	return places
}

// supplier is Raft's transport. It notes what each follower has, so that the log that it needs next
// is kept, and it prepares each snapshot at the last moment.
type supplier struct {
	*closingTransport
	x *Index
	// started is closed once x has its Raft.
	started chan struct{}
}

func (s *supplier) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest,
	response *raft.AppendEntriesResponse,
) error {
	if heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0; heartbeat {
		return s.closingTransport.AppendEntries(id, target, request, response)
	}
	seat, _ := seatOf(id)
	s.x.followers.edit(seat, func(f *follower) { f.busy = f.progresses(time.Now()) })
	err := s.closingTransport.AppendEntries(id, target, request, response)
	s.x.followers.edit(seat, func(f *follower) {
		f.busy, f.failed = false, err != nil
		switch {
		case err != nil:
		case response.Success:
			f.has, f.moved = request.PrevLogEntry+uint64(len(request.Entries)), time.Now()
		default:
			// Raft goes back to here, and tries again.
			if has := min(response.LastLog, max(request.PrevLogEntry, 1)-1); has != f.has || f.moved.IsZero() {
				f.has, f.moved = has, time.Now()
			}
		}
	})
	if err == nil && response.Success && len(request.Entries) > 0 && len(request.Entries) < entriesPerCall {
		s.x.listeners.pause(seat.Ordinal)
	}
	return err
}

func (s *supplier) InstallSnapshot(id raft.ServerID, target raft.ServerAddress, request *raft.InstallSnapshotRequest,
	response *raft.InstallSnapshotResponse, data io.Reader,
) error {
	snapshot, ok := data.(*export)
	if !ok {
		return fmt.Errorf("a snapshot came as %T", data)
	}
	<-s.started
	ctx := s.x.streams.open
	seat, _ := seatOf(id)
	if err := s.awaitReceiver(ctx, seat, request.Term); err != nil {
		return err
	}
	began := time.Now()
	err := s.prepare(ctx, seat, snapshot, request)
	if err == nil {
		err = s.closingTransport.InstallSnapshot(id, target, request, response, snapshot)
	}
	s.x.followers.edit(seat, func(f *follower) {
		if *f = (follower{}); err == nil && response.Success {
			f.has, f.moved = request.LastLogIndex, time.Now()
		}
	})
	if err != nil && strings.Contains(err.Error(), noRoom) {
		err = errors.Join(err, snapshot.Close())
		pace.Pause(ctx, min(max(2*time.Since(began), leastRoomWait), mostRoomWait))
	}
	return err
}

// awaitReceiver waits, as a dial would, and for as long as this member leads in the term.
func (s *supplier) awaitReceiver(ctx context.Context, seat state.Seat, term uint64) error {
	for began := time.Now(); s.x.IsLeader() && s.x.raft.CurrentTerm() == term; {
		if s.x.answers(seat) {
			return nil
		}
		if time.Since(began) > dialPatience || !pace.Pause(ctx, dialPoll) {
			return fmt.Errorf("member %d does not answer with volume %s", seat.Ordinal, seat.Volume)
		}
	}
	return errNotLeader
}

// prepare fills the request in afresh, and has the log kept from the snapshot's last entry on.
func (s *supplier) prepare(ctx context.Context, seat state.Seat, snapshot *export, request *raft.InstallSnapshotRequest) error {
	s.x.recordSnapshot(ctx)
	if err := s.pin(seat, snapshot); err != nil {
		return err
	}
	meta := snapshot.meta
	if meta.Term > request.Term {
		return errNotLeader
	}
	if err := snapshot.measure(ctx); err != nil {
		return err
	}
	request.LastLogIndex, request.LastLogTerm, request.Size = meta.Index, meta.Term, meta.Size
	request.Configuration, request.ConfigurationIndex = raft.EncodeConfiguration(meta.Configuration), meta.ConfigurationIndex
	s.x.logger.Info("sending a snapshot", "to", seat.Ordinal, "entry", meta.Index, "bytes", meta.Size)
	return nil
}

func (s *supplier) pin(seat state.Seat, snapshot *export) error {
	s.x.trimming.Lock()
	defer s.x.trimming.Unlock()
	if err := snapshot.pin(); err != nil {
		return err
	}
	s.x.followers.edit(seat, func(f *follower) { *f = follower{has: snapshot.meta.Index, busy: true} })
	return nil
}

// recordSnapshot brings the snapshot's record up to the state. If it fails, a receiver is sent
// entries that its state already has, and the log is cut later.
func (x *Index) recordSnapshot(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_ = await(ctx, x.raft.Snapshot())
}
