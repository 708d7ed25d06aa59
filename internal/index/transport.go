package index

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
)

const (
	// Raft backs off for up to ten seconds from a server that keeps failing. A dial that waits
	// for the member fails seldom, so one that returns is caught up at once.
	dialPatience = time.Minute
	dialPoll     = 20 * time.Millisecond
	// Each election adds a dial for every member that is down, and all would connect at once
	// when it returns. Only this many of the newest keep waiting.
	maxDials = 4
)

// raftID is both the ID and the address of a seat's Raft server.
func raftID(seat state.Seat) string { return fmt.Sprintf("%d/%s", seat.Ordinal, seat.Volume) }

func seatOf[ID raft.ServerID | raft.ServerAddress](id ID) (state.Seat, bool) {
	number, volume, _ := strings.Cut(string(id), "/")
	ordinal, err := strconv.Atoi(number)
	return state.Seat{Ordinal: ordinal, Volume: volume}, err == nil && ordinal >= 0 && ordinal < peer.MaxMembers
}

type raftAddress string

func (raftAddress) Network() string  { return "ring" }
func (a raftAddress) String() string { return string(a) }

// streams carries Raft's connections over the peer port.
type streams struct {
	seat  state.Seat
	peers *peer.Directory
	fault *fault
	// followers learns from a dial that a member is away, since the call behind it waits rather than fails.
	followers *followers
	incoming  chan net.Conn
	open      context.Context //nolint:containedctx // Raft's interface passes none.
	shut      context.CancelFunc

	mu    sync.Mutex
	dials [peer.MaxMembers][]*context.CancelFunc
	// linked is the lifetime of every connection. It has ended while the member is withdrawn.
	linked context.Context //nolint:containedctx // Raft's interface passes none.
	unlink context.CancelFunc
}

func newStreams(seat state.Seat, peers *peer.Directory, fault *fault, followers *followers) *streams {
	s := &streams{seat: seat, peers: peers, fault: fault, followers: followers, incoming: make(chan net.Conn)}
	s.open, s.shut = context.WithCancel(context.Background())
	s.linked, s.unlink = context.WithCancel(s.open)
	return s
}

// withdraw cuts every connection and allows no new ones, or allows them again.
func (s *streams) withdraw(withdrawn bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if withdrawn {
		s.unlink()
	} else if s.linked.Err() != nil {
		s.linked, s.unlink = context.WithCancel(s.open)
	}
}

func (s *streams) link() context.Context {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.linked
}

func (s *streams) Addr() net.Addr { return raftAddress(raftID(s.seat)) }

func (s *streams) Close() error {
	s.shut()
	return nil
}

func (s *streams) Accept() (net.Conn, error) {
	select {
	case conn := <-s.incoming:
		return conn, nil
	case <-s.open.Done():
		return nil, net.ErrClosed
	}
}

// tracked is a connection that closes with its streams.
type tracked struct {
	net.Conn
	untrack func() bool
	once    sync.Once
}

func (t *tracked) Close() error {
	t.once.Do(func() { t.untrack() })
	return t.Conn.Close()
}

func (s *streams) track(conn net.Conn) net.Conn {
	return &tracked{Conn: conn, untrack: context.AfterFunc(s.link(), func() { _ = conn.Close() })}
}

// enqueue counts a dial until leave is called, and ends the oldest if there are too many.
func (s *streams) enqueue(ordinal int, dial *context.CancelFunc) (leave func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiting := append(s.dials[ordinal], dial)
	if len(waiting) > maxDials {
		(*waiting[0])()
		waiting = waiting[1:]
	}
	s.dials[ordinal] = waiting
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.dials[ordinal] = slices.DeleteFunc(s.dials[ordinal], func(other *context.CancelFunc) bool { return other == dial })
	}
}

func (s *streams) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	seat, ok := seatOf(address)
	if !ok {
		return nil, fmt.Errorf("%q is no member's address", address)
	}
	ctx, cancel := context.WithTimeout(s.open, dialPatience)
	defer cancel()
	defer s.enqueue(seat.Ordinal, &cancel)()
	member := s.peers.Member(seat.Ordinal)
	for wait := dialPoll; ; wait = dialPoll {
		if member.Volume() == seat.Volume && s.link().Err() == nil {
			conn, err := member.Dial(ctx, raftID(seat), s.seat.Volume)
			if err == nil {
				s.followers.edit(seat, func(f *follower) { f.failed = false })
				return s.track(conn.Detach()), nil
			}
			s.fault.heed(err)
			wait *= 10
		}
		s.followers.edit(seat, func(f *follower) { f.failed = true })
		if !pace.Pause(ctx, wait) {
			return nil, fmt.Errorf("member %d does not answer with volume %s", seat.Ordinal, seat.Volume)
		}
	}
}

// closingTransport waits for heartbeats when it closes. Raft handles them in goroutines that its
// shutdown knows nothing of, and one may be about to store a term in a database that is closing.
type closingTransport struct {
	*raft.NetworkTransport
	beating sync.RWMutex
	// holdsBack says that this member should leave the next election to the others.
	holdsBack func() bool
}

func (t *closingTransport) RequestPreVote(id raft.ServerID, target raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	if t.holdsBack() {
		return errors.New("this member's disk is too slow for it to stand")
	}
	return t.NetworkTransport.RequestPreVote(id, target, request, response)
}

func (t *closingTransport) SetHeartbeatHandler(handle func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc raft.RPC) {
		t.beating.RLock()
		defer t.beating.RUnlock()
		if !t.IsShutdown() {
			handle(rpc)
		}
	})
}

func (t *closingTransport) Close() error {
	t.beating.Lock()
	defer t.beating.Unlock()
	return t.NetworkTransport.Close()
}

// ServeRaft takes over a caller that asked for a Raft server. A caller that wants another
// volume is refused: an empty volume must never answer, or vote, for the one that it replaces.
func (x *Index) ServeRaft(caller *peer.Caller) {
	if caller.Hello.Raft != raftID(x.seat) {
		caller.Refuse(fmt.Errorf("this is Raft server %s, not %s", raftID(x.seat), caller.Hello.Raft))
		return
	}
	if refusal := x.Ring().Banished(caller.Hello.Volume); refusal != state.Accepted {
		caller.Refuse(refusal)
		return
	}
	if x.streams.link().Err() != nil {
		caller.Refuse(fmt.Errorf("server %s takes no part in Raft at present", raftID(x.seat)))
		return
	}
	caller.Welcome()
	conn := x.streams.track(caller.Conn.Detach())
	select {
	case x.streams.incoming <- conn:
	case <-x.streams.open.Done():
	}
}
