package index

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/placement"
)

const (
	// voterGrace is how long a voter may be silent before another takes its vote. It outlasts a restart.
	voterGrace = 15 * time.Second
	// recountInterval is how often the leader looks for better voters while nothing else changes.
	recountInterval = 250 * time.Millisecond
	// listenerPause is how long entries gather for a member with no vote. No commit waits for it, and
	// a call for each entry would have the leader's work grow with the ring.
	listenerPause = 100 * time.Millisecond
)

// electorate is what a leader remembers between its looks at who should vote.
type electorate struct {
	heard [peer.MaxMembers]time.Time
	// nominated is when each member with no vote was first wanted for one.
	nominated       [peer.MaxMembers]time.Time
	counted         time.Time
	present, wanted codec.Members
	epoch           uint64
}

func votersOf(servers []server) (voters codec.Members) {
	for _, server := range servers {
		if server.Voter {
			voters = voters.With(server.Seat.Ordinal)
		}
	}
	return voters
}

// Voters returns the members that count toward the quorum.
func (x *Index) Voters() codec.Members { return votersOf(x.servers()) }

// wantedVoters is every member, unless the ring has a width.
func (x *Index) wantedVoters(ring *state.Ring, servers []server, roll *electorate) codec.Members {
	present := votersOf(servers)
	if !ring.Placed() {
		x.listeners.set(codec.Members{})
		return codec.FirstMembers(len(ring.Members))
	}
	if present == roll.present && ring.Epoch == roll.epoch && time.Since(roll.counted) < recountInterval {
		return roll.wanted
	}
	members, now := ring.PlacedMembers(), time.Now()
	for ordinal := range members {
		answers := ordinal == x.seat.Ordinal || ring.Has(ordinal, x.peers.Member(ordinal).Volume())
		if answers || roll.heard[ordinal].IsZero() {
			roll.heard[ordinal] = now
		}
		excused := present.Has(ordinal) && now.Sub(roll.heard[ordinal]) < voterGrace
		nominated := &roll.nominated[ordinal]
		if present.Has(ordinal) || now.Sub(*nominated) > 3*voterGrace {
			*nominated = time.Time{}
		}
		if nominated.IsZero() && roll.wanted.Minus(present).Has(ordinal) {
			*nominated = now
		}
		// One that answers and does not catch up gives way for a while.
		lags := !nominated.IsZero() && now.Sub(*nominated) > voterGrace
		if !answers && !excused || lags {
			members[ordinal].Standing = max(members[ordinal].Standing, placement.Away)
		}
	}
	roll.counted, roll.present, roll.epoch = now, present, ring.Epoch
	roll.wanted = placement.Voters(members, present, ring.CodeTolerance())
	x.listeners.set(present.Or(roll.wanted).Others())
	return roll.wanted
}

// stepVoters gives one vote, or takes one. Old voters keep theirs until all new ones have one, and
// the silent lose it first.
func (x *Index) stepVoters(ctx context.Context, servers []server, wanted codec.Members, learners []chase) error {
	awaited := false
	var spare []state.Seat
	for _, server := range servers {
		seat, id := server.Seat, raftID(server.Seat)
		switch {
		case server.Voter == wanted.Has(seat.Ordinal):
		case server.Voter:
			spare = append(spare, seat)
		case x.caughtUp(ctx, seat, &learners[seat.Ordinal]):
			return await(ctx, x.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(id), 0, patience))
		default:
			awaited = true
		}
	}
	if len(spare) == 0 || awaited {
		return nil
	}
	if i := slices.IndexFunc(spare, func(seat state.Seat) bool { return seat != x.seat && !x.answers(seat) }); i >= 0 {
		return await(ctx, x.raft.DemoteVoter(raft.ServerID(raftID(spare[i])), 0, patience))
	}
	// A voter within its grace may be dead, and the others then needed.
	if slices.ContainsFunc(servers, func(s server) bool { return s.Voter && s.Seat != x.seat && !x.answers(s.Seat) }) {
		return nil
	}
	if i := slices.IndexFunc(spare, func(seat state.Seat) bool { return seat != x.seat }); i >= 0 {
		return await(ctx, x.raft.DemoteVoter(raft.ServerID(raftID(spare[i])), 0, patience))
	}
	x.StepDown(ctx)
	return nil
}

// listeners are the members that follow the index with no vote.
type listeners struct {
	mu      sync.Mutex
	members codec.Members
	hurried chan struct{}
}

func (l *listeners) set(members codec.Members) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.members = members
}

// pause holds up the next call to a member, if it is a listener.
func (l *listeners) pause(member int) {
	l.mu.Lock()
	if l.hurried == nil {
		l.hurried = make(chan struct{})
	}
	listens, hurried := l.members.Has(member), l.hurried
	l.mu.Unlock()
	if listens {
		select {
		case <-hurried:
		case <-time.After(listenerPause):
		}
	}
}

// hurry ends the pauses that are under way.
func (l *listeners) hurry() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.hurried != nil {
		close(l.hurried)
		l.hurried = nil
	}
}
