package index

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

// hedgeDelay is how long the leader waits for a bare quorum before it asks every voter.
const hedgeDelay = 50 * time.Millisecond

// standing is where one Raft server stands.
type standing struct {
	Volume string `cbor:"1,keyasint"`
	Term   uint64 `cbor:"2,keyasint"`
	Last   uint64 `cbor:"3,keyasint"`
}

func (x *Index) standing() standing {
	return standing{x.seat.Volume, x.raft.CurrentTerm(), x.raft.LastIndex()}
}

func (x *Index) standingOf(ctx context.Context, seat state.Seat) (standing, bool) {
	reply, err := methodStand.Call(ctx, x.peers.Member(seat.Ordinal).Pool(), wire.None{})
	return reply, err == nil && reply.Volume == seat.Volume
}

// commitIndexFor answers a member's round of reads. In a small ring, that member's own term is all
// the proof that the leader needs. An older build sends none.
func (x *Index) commitIndexFor(ctx context.Context, asker standing) (uint64, error) {
	term := x.raft.CurrentTerm()
	if x.IsLeader() && x.servedTerm.Load() == term && asker.Term <= term {
		others, needed := x.witnesses()
		if needed == 1 && slices.ContainsFunc(others, func(seat state.Seat) bool { return seat.Volume == asker.Volume }) {
			if index, err := x.lastCommittedCommand(); x.raft.CurrentTerm() == term {
				return index, err
			}
		}
	}
	return x.confirmations.join(ctx)
}

// witnesses is otherVoters, with the number of them that show that no later leader exists.
func (x *Index) witnesses() (others []state.Seat, needed int) {
	reconfigured := x.store.reconfigured.Load()
	committed := reconfigured <= x.raft.CommitIndex()
	others, needed = x.otherVoters()
	if !x.Votes() {
		return others, needed
	}
	settled := committed && reconfigured == x.store.reconfigured.Load()
	return others, blockingQuorum(len(others)+1, settled) - 1
}

// blockingQuorum is how many voters leave too few to elect a leader, which is half of an even number.
// While the voters change, only a majority is sure to meet the majorities of both configurations.
func blockingQuorum(voters int, settled bool) int {
	if settled {
		return (voters + 1) / 2
	}
	return voters/2 + 1
}

// confirmLeadership is Raft's ReadIndex: it returns the last committed command, once enough voters have
// shown that no later leader exists. The library's VerifyLeader will not do, since it counts
// answers to heartbeats that were sent before the call.
func (x *Index) confirmLeadership(ctx context.Context) (uint64, error) {
	term := x.raft.CurrentTerm()
	if !x.IsLeader() {
		return 0, errNotLeader
	}
	// A new leader knows what is committed only after it has committed an entry itself.
	if x.servedTerm.Load() != term {
		if await(ctx, x.raft.Barrier(electionTimeout)) != nil || x.raft.CurrentTerm() != term {
			return 0, errNotLeader
		}
		x.servedTerm.Store(term)
	}
	index, err := x.lastCommittedCommand()
	if err != nil {
		return 0, err
	}
	if !x.quorumWithin(ctx, term) || x.raft.CurrentTerm() != term {
		return 0, errNotLeader
	}
	return index, nil
}

// lastCommittedCommand passes over Raft's own entries, which the state never sees.
func (x *Index) lastCommittedCommand() (uint64, error) {
	index := x.raft.CommitIndex()
	applied := x.Ring().Applied
	for ; index > applied; index-- {
		var entry raft.Log
		err := x.log.GetLog(index, &entry)
		if errors.Is(err, raft.ErrLogNotFound) {
			break
		}
		if err != nil || entry.Type == raft.LogCommand {
			return index, err
		}
	}
	return x.Ring().Applied, nil
}

// quorumWithin says whether enough voters have seen no term after the given one.
func (x *Index) quorumWithin(ctx context.Context, term uint64) bool {
	others, needed := x.witnesses()
	agreed := make(chan bool, len(others))
	asked, waiting := 0, 0
	ask := func(count int) {
		for ; count > 0 && asked < len(others); count, asked, waiting = count-1, asked+1, waiting+1 {
			go func(seat state.Seat) {
				reply, ok := x.standingOf(ctx, seat)
				agreed <- ok && reply.Term <= term
			}(others[asked])
		}
	}
	ask(needed)
	hedge := time.NewTimer(hedgeDelay)
	defer hedge.Stop()
	for needed > 0 && waiting > 0 {
		select {
		case <-hedge.C:
			ask(len(others))
		case yes := <-agreed:
			if waiting--; yes {
				needed--
			} else {
				ask(1)
			}
		}
	}
	return needed == 0
}

// otherVoters lists them with those that answer first, and says how many complete a quorum.
func (x *Index) otherVoters() (others []state.Seat, needed int) {
	var silent []state.Seat
	voters, own := 0, 0
	for _, server := range x.servers() {
		if !server.Voter {
			continue
		}
		voters++
		switch {
		case server.Seat == x.seat:
			own = 1
		case x.answers(server.Seat):
			others = append(others, server.Seat)
		default:
			silent = append(silent, server.Seat)
		}
	}
	return append(others, silent...), voters/2 + 1 - own
}
