package index

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/wire"
)

const appliedPoll = time.Millisecond

// pinnedQuery is a query that must see the log up to Index.
type pinnedQuery struct {
	Query *state.Query `cbor:"1,keyasint"`
	Index uint64       `cbor:"2,keyasint"`
}

// Read answers a query from a state that has every command committed before the call.
func (x *Index) Read(ctx context.Context, query *state.Query) (state.Answer, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		answer, err := x.tryRead(ctx, query)
		if err == nil || isRefusal(err) {
			return answer, err
		}
		if !pace.Pause(ctx, retryPause) {
			return answer, unavailable(err)
		}
	}
}

func isRefusal(err error) bool {
	if remote, ok := errors.AsType[*wire.RemoteError](err); ok {
		err = object.Error(remote.Kind)
	}
	refusal := state.RefusalOf(err)
	return refusal != state.Accepted && refusal != errNotLeader
}

func (x *Index) tryRead(ctx context.Context, query *state.Query) (state.Answer, error) {
	index, err := x.barriers.join(ctx)
	if err != nil {
		return state.Answer{}, err
	}
	if x.Ring().Applied >= index {
		return x.answerAt(ctx, pinnedQuery{query, index})
	}
	// A follower hears of a commit only with the leader's next message, so asking is quicker.
	return atLeader(ctx, x, methodQuery, pinnedQuery{query, index}, x.answerAt)
}

func (x *Index) answerAt(ctx context.Context, pinned pinnedQuery) (answer state.Answer, err error) {
	if pinned.Query == nil {
		return answer, wire.ErrProtocol
	}
	if err := x.awaitApplied(ctx, pinned.Index); err != nil {
		return answer, err
	}
	if failure := x.state.read(func(v *state.View) { answer, err = v.Answer(pinned.Query) }); failure != nil {
		return state.Answer{}, failure
	}
	return answer, err
}

// CatchUp returns once this member's copy has every command committed before the call.
func (x *Index) CatchUp(ctx context.Context) error {
	index, err := x.barriers.join(ctx)
	if err == nil && x.Ring().Applied < index && !x.IsLeader() {
		_, _ = atLeader(ctx, x, methodAnnounce, wire.None{}, x.announce) // Without it, the wait is only longer.
	}
	if err == nil {
		err = x.awaitApplied(ctx, index)
	}
	if err != nil {
		return unavailable(err)
	}
	x.wasCurrent.Store(true)
	return nil
}

// Require says why the ring cannot use a level's features. This member's copy alone cannot say so: that
// of a new volume is at the first level.
func (x *Index) Require(ctx context.Context, level feature.Level) error {
	if level > x.Ring().Level() {
		if err := x.CatchUp(ctx); err != nil {
			return err
		}
	}
	return x.Ring().Require(level)
}

// announce tells the followers what is committed now, rather than at the next idle message. An
// empty entry is the one way to make Raft send that.
func (x *Index) announce(context.Context, wire.None) (wire.None, error) {
	x.raft.Barrier(retryPause)
	x.listeners.hurry()
	return wire.None{}, nil
}

func (x *Index) awaitApplied(ctx context.Context, index uint64) error {
	// A member that is working off a backlog may take as long as it needs.
	for applied, moved := x.Ring().Applied, time.Now(); x.Ring().Applied < index; {
		if now := x.Ring().Applied; now != applied {
			applied, moved = now, time.Now()
		}
		if time.Since(moved) > patience || !pace.Pause(ctx, appliedPoll) {
			return fmt.Errorf("member %d has not applied entry %d yet", x.seat.Ordinal, index)
		}
	}
	return nil
}

func (x *Index) askLeaderForCommit(ctx context.Context) (uint64, error) {
	if err := x.proveHistory(ctx); err != nil {
		return 0, err
	}
	return atLeader(ctx, x, methodCommit, x.standing(), x.commitIndexFor)
}
