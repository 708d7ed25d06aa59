package index

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
)

const (
	// A rebuild waits for two changes of the configuration, so a leader looks often.
	membershipInterval = 20 * time.Millisecond
	followerInterval   = 200 * time.Millisecond
	// A server that is no longer than this behind the log may vote without holding commits up.
	votingLag = electionTimeout
	// Every ring has these ordinals, so a member that knows nothing else asks them.
	smallestRing = 3
)

// server is an entry of Raft's configuration.
type server struct {
	Seat  state.Seat
	Voter bool
}

func (x *Index) servers() []server {
	configured := x.raft.GetConfiguration().Configuration().Servers
	servers := make([]server, 0, len(configured))
	for _, entry := range configured {
		if seat, ok := seatOf(entry.ID); ok {
			servers = append(servers, server{seat, entry.Suffrage == raft.Voter})
		}
	}
	return servers
}

func (x *Index) answers(seat state.Seat) bool {
	return x.peers.Member(seat.Ordinal).Volume() == seat.Volume
}

// Votes says whether this member counts toward the quorum.
func (x *Index) Votes() bool { return slices.Contains(x.servers(), server{x.seat, true}) }

// Form makes this member one of a new ring's first voters. Every founder must be given the same
// founders. It does nothing once this member has heard from a leader.
func (x *Index) Form(ctx context.Context, founders []string) error {
	var configuration raft.Configuration
	for ordinal, volume := range founders {
		id := raftID(state.Seat{Ordinal: ordinal, Volume: volume})
		configuration.Servers = append(configuration.Servers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	if err := await(ctx, x.raft.BootstrapCluster(configuration)); !errors.Is(err, raft.ErrCantBootstrap) {
		return err
	}
	return nil
}

type joinRequest struct {
	Seat state.Seat `cbor:"1,keyasint"`
}

// Join asks the ring to seat this member's volume. It fails with ErrRetired or ErrNotNeeded, or
// with another error if no member that it asked could decide.
func (x *Index) Join(ctx context.Context) error {
	var failures []error
	for ordinal := range peer.MaxMembers {
		member := x.peers.Member(ordinal)
		if ordinal == x.seat.Ordinal || ordinal >= max(smallestRing, len(x.Ring().Members)) && !member.Known() || member.Volume() == "" {
			continue
		}
		limited, cancel := context.WithTimeout(ctx, patience)
		_, err := methodJoin.Call(limited, member.Pool(), joinRequest{x.seat})
		cancel()
		x.fault.heed(err)
		if err == nil || errors.Is(err, state.ErrRetired) || errors.Is(err, state.ErrNotNeeded) {
			return err
		}
		failures = append(failures, fmt.Errorf("member %d: %w", ordinal, err))
	}
	return errors.Join(errors.New("no member could seat this one"), errors.Join(failures...))
}

func (x *Index) serveJoin(ctx context.Context, request joinRequest) error {
	seat := request.Seat
	// This is for good, so even an old copy may say so.
	if refusal := x.Ring().Banished(seat.Volume); refusal != state.Accepted {
		return refusal
	}
	if err := x.CatchUp(ctx); err != nil {
		return err
	}
	ring := x.Ring()
	if refusal := ring.Admissible(seat); refusal != state.Accepted {
		return refusal
	}
	if ring.Has(seat.Ordinal, seat.Volume) {
		return nil
	}
	// Of two processes that claim one ordinal, the ring takes only the one that it can reach.
	if !x.answers(seat) {
		return fmt.Errorf("member %d does not answer with volume %s yet", seat.Ordinal, seat.Volume)
	}
	x.logger.Info("seating a new volume", "ordinal", seat.Ordinal, "volume", seat.Volume)
	_, err := x.Propose(ctx, &state.Command{Admit: &seat})
	return err
}

// keepMembership has the leader bring Raft's configuration in line with the roster.
func (x *Index) keepMembership(ctx context.Context) {
	led := false
	var learners [peer.MaxMembers]chase
	var roll electorate
	for wait := followerInterval; pace.Pause(ctx, wait); {
		leads := x.IsLeader()
		if leads && !led {
			x.logger.Info("leading the index", "term", x.raft.CurrentTerm())
		}
		if led, wait = leads, followerInterval; !leads {
			roll = electorate{}
			continue
		}
		wait = membershipInterval
		limited, cancel := context.WithTimeout(ctx, patience)
		if err := x.stepMembership(limited, learners[:], &roll); err != nil && ctx.Err() == nil {
			x.logger.Warn("changing the index's voters", "error", err)
			wait = followerInterval
		}
		cancel()
	}
}

// stepMembership makes one change. An old volume goes before its replacement comes, and the
// replacement votes only once it has caught up, so no step needs more live voters than the last.
func (x *Index) stepMembership(ctx context.Context, learners []chase, roll *electorate) error {
	// A new leader's roster may be behind the configuration.
	if x.servedTerm.Load() != x.raft.CurrentTerm() {
		_, _ = x.confirmations.join(ctx)
		return nil
	}
	ring, servers := x.Ring(), x.servers()
	if !ring.Formed() {
		return nil
	}
	for _, server := range servers {
		switch {
		case ring.Has(server.Seat.Ordinal, server.Seat.Volume):
		case server.Seat == x.seat:
			x.StepDown(ctx)
			return nil
		default:
			return await(ctx, x.raft.RemoveServer(raft.ServerID(raftID(server.Seat)), 0, patience))
		}
	}
	for ordinal, member := range ring.Members {
		seat := state.Seat{Ordinal: ordinal, Volume: member.Volume}
		if member.Volume != "" && !slices.ContainsFunc(servers, func(s server) bool { return s.Seat == seat }) {
			return await(ctx, x.raft.AddNonvoter(raft.ServerID(raftID(seat)), raft.ServerAddress(raftID(seat)), 0, patience))
		}
	}
	return x.stepVoters(ctx, servers, x.wantedVoters(ring, servers, roll), learners)
}

func (x *Index) caughtUp(ctx context.Context, seat state.Seat, learner *chase) bool {
	if !x.answers(seat) {
		return false
	}
	if term := x.raft.CurrentTerm(); learner.seat != seat || learner.term != term {
		*learner = chase{seat: seat, term: term, goal: x.raft.LastIndex(), began: time.Now()}
	}
	reply, ok := x.standingOf(ctx, seat)
	return ok && learner.closeEnough(reply.Last, x.raft.LastIndex(), time.Now())
}

// chase measures a learner's lag in time, as how long it takes to reach what was the log's end. A
// number of entries would be too long a wait on a slow link, and out of reach under many writes.
type chase struct {
	seat  state.Seat
	term  uint64
	goal  uint64
	began time.Time
	laps  int
}

// closeEnough allows more with each lap, so that a learner that keeps a steady distance votes too.
func (c *chase) closeEnough(has, last uint64, now time.Time) bool {
	if has < c.goal {
		return false
	}
	took := now.Sub(c.began)
	c.goal, c.began, c.laps = last, now, c.laps+1
	return took <= time.Duration(c.laps)*votingLag
}
