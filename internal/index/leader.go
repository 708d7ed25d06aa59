package index

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// patience is how long a request waits for a leader. It outlasts an election.
	patience   = 10 * time.Second
	retryPause = 20 * time.Millisecond
)

// errNotLeader means that the command never reached the log.
const errNotLeader object.Error = "not the leader"

// The methods that members offer each other for the index.
const (
	methodPropose   wire.Method[[]byte, state.Result]      = 80
	methodCommit    wire.Method[standing, uint64]          = 81
	methodQuery     wire.Method[pinnedQuery, state.Answer] = 82
	methodStand     wire.Method[wire.None, standing]       = 83
	methodJoin      wire.Method[joinRequest, wire.None]    = 84
	methodCandidacy wire.Method[wire.None, candidacy]      = 85
	methodAnnounce  wire.Method[wire.None, wire.None]      = 86
	methodVouch     wire.Method[appliedEntry, bool]        = 87
)

// Register offers the index's methods to other members.
func (x *Index) Register(mux *wire.Mux) {
	methodPropose.Handle(mux, func(ctx context.Context, command []byte) (state.Result, error) {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		// In the log, a newer member's command would stop every member that is like this one.
		if _, err := state.DecodeCommand(command); err != nil {
			return state.Result{Refusal: state.ErrLevel}, nil //nolint:nilerr // A refusal is final, and an error is tried again.
		}
		return x.append(ctx, command)
	})
	methodCommit.Handle(mux, x.commitIndexFor)
	methodCandidacy.Handle(mux, x.candidacy)
	methodAnnounce.Handle(mux, x.announce)
	methodVouch.Handle(mux, x.vouch)
	methodQuery.Handle(mux, x.answerAt)
	methodStand.Handle(mux, func(context.Context, wire.None) (standing, error) { return x.standing(), nil })
	methodJoin.Handle(mux, func(ctx context.Context, request joinRequest) (wire.None, error) {
		return wire.None{}, x.serveJoin(ctx, request)
	})
}

// IsLeader says whether this member believes that it leads.
func (x *Index) IsLeader() bool { return x.raft.State() == raft.Leader && !x.fitness.withdrawn.Load() }

// Leader returns the ordinal of the member that this one follows, or its own.
func (x *Index) Leader() (int, bool) {
	_, id := x.raft.LeaderWithID()
	seat, ok := seatOf(id)
	return seat.Ordinal, ok && !x.fitness.withdrawn.Load()
}

// atLeader runs local if this member leads, and otherwise calls the one that does.
func atLeader[Request, Reply any](ctx context.Context, x *Index, method wire.Method[Request, Reply], request Request,
	local func(context.Context, Request) (Reply, error),
) (reply Reply, err error) {
	leader, ok := x.Leader()
	switch {
	case !ok:
		return reply, errNotLeader
	case leader == x.seat.Ordinal:
		return local(ctx, request)
	}
	return method.Call(ctx, x.peers.Member(leader).Pool(), request)
}

func unavailable(cause error) error {
	if errors.Is(cause, errNotLeader) {
		return fmt.Errorf("%w: the index has no leader, so most members may be down", object.ErrUnavailable)
	}
	return fmt.Errorf("%w: the index did not answer: %s", object.ErrUnavailable, cause.Error())
}

// Propose commits a command, and returns its refusal as the error. After object.ErrUnavailable
// the command may still take effect. This member's copy may not show the result yet.
func (x *Index) Propose(ctx context.Context, command *state.Command) (state.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := x.Require(ctx, command.Level()); err != nil {
		return state.Result{}, err
	}
	if err := x.stamp(ctx, command); err != nil {
		return state.Result{}, err
	}
	encoded := wire.Encode(command)
	for doubt := false; ; {
		result, err := atLeader(ctx, x, methodPropose, encoded, x.append)
		switch {
		case err == nil && result.Refusal == state.Accepted:
			return result, nil
		case err == nil && result.Refusal == state.ErrStale && doubt:
			// The first try may have counted, and its record have gone since.
			return result, unavailable(result.Refusal)
		case err == nil:
			return result, result.Refusal
		}
		doubt = doubt || !errors.Is(err, errNotLeader) && !errors.Is(err, wire.ErrNotSent)
		if doubt && !command.Repeatable() || !pace.Pause(ctx, retryPause) {
			return result, unavailable(err)
		}
	}
}

// Commit is Propose for a command whose result is only its refusal.
func (x *Index) Commit(ctx context.Context, command *state.Command) error {
	_, err := x.Propose(ctx, command)
	return err
}

func (x *Index) append(ctx context.Context, command []byte) (state.Result, error) {
	// A caller that waited for a hung disk may have been given up long ago, and must not overtake
	// the writes that were acknowledged since.
	if ctx.Err() != nil || x.fitness.withdrawn.Load() {
		return state.Result{}, errNotLeader
	}
	future := x.raft.Apply(command, patience)
	err := await(ctx, x.fitness.commits.track(future))
	if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		return state.Result{}, errNotLeader
	}
	if err != nil {
		return state.Result{}, err
	}
	result, ok := future.Response().(*state.Result)
	if !ok {
		return state.Result{}, fmt.Errorf("entry %d was committed, but had been applied before", future.Index())
	}
	return *result, nil
}

// StepDown hands the lead to another member, so that a planned stop needs no election.
func (x *Index) StepDown(ctx context.Context) {
	if x.IsLeader() {
		well, slow := x.heirs()
		x.transferLead(ctx, slices.Concat(well, slow))
	}
}

// heirs lists the other voters that answer and are to stay.
func (x *Index) heirs() (well, slow []state.Seat) {
	for _, server := range x.servers() {
		seat := server.Seat
		switch {
		case !server.Voter || seat == x.seat || !x.answers(seat) || !x.Ring().Has(seat.Ordinal, seat.Volume):
		case x.peers.Member(seat.Ordinal).Pulse().Disk.Slow:
			slow = append(slow, seat)
		default:
			well = append(well, seat)
		}
	}
	return well, slow
}

func (x *Index) transferLead(ctx context.Context, heirs []state.Seat) {
	ctx, cancel := context.WithTimeout(ctx, 2*electionTimeout)
	defer cancel()
	for _, heir := range heirs {
		id := raftID(heir)
		if await(ctx, x.raft.LeadershipTransferToServer(raft.ServerID(id), raft.ServerAddress(id))) == nil || ctx.Err() != nil {
			return
		}
	}
}
