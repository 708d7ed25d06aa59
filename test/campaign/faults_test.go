//go:build campaign

package campaign

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
)

// strike is one fault's means and its luck.
type strike struct {
	*ring
	random *rand.Rand
	// order has the running members shuffled, and the leader first half of the time.
	order []int
}

func (r *ring) newStrike(seed uint64) strike {
	s := strike{ring: r, random: rand.New(rand.NewPCG(seed, 0))}
	leaderFirst := s.random.IntN(2) == 0
	s.order = s.random.Perm(len(r.running()))
	if at := slices.Index(s.order, int(r.leader.Load())); leaderFirst && at > 0 {
		s.order[0], s.order[at] = s.order[at], s.order[0]
	}
	return s
}

func (s strike) victim() *member { return s.members[s.order[0]] }

// fault is a trouble that passes and destroys nothing, so that any number may overlap.
type fault struct {
	name string
	// cards is how often it is in the deck.
	cards int
	begin func(strike) (detail string, end func())
}

var faults = []fault{
	{"kill one", 2, func(s strike) (string, func()) { return s.kill(1) }},
	{"kill several", 1, func(s strike) (string, func()) { return s.kill(2 + s.random.IntN(len(s.order)-2)) }},
	{"kill all", 1, func(s strike) (string, func()) { return s.kill(len(s.order)) }},
	{"kill a gateway", 1, strike.killGateway},
	{"restart", 1, strike.restart},
	{"pause", 3, strike.pause},
	{"partition", 3, strike.partition},
	{"one-way partition", 3, strike.partitionOneWay},
	{"broken link", 2, strike.breakLink},
	{"slow links", 3, strike.slowLinks},
	hungDisk, slowDisk, fullDisk,
}

func (s strike) kill(count int) (string, func()) {
	victims := s.order[:count]
	for _, ordinal := range victims {
		s.members[ordinal].agent.hold()
	}
	return fmt.Sprint(victims), func() {
		for _, ordinal := range victims {
			s.members[ordinal].agent.release()
		}
	}
}

func (s strike) killGateway() (string, func()) {
	s.victim().gateway.hold()
	return fmt.Sprint(s.order[0]), s.victim().gateway.release
}

func (s strike) restart() (string, func()) {
	s.victim().agent.terminate()
	return fmt.Sprint(s.order[0]), func() {}
}

// pause leaves the gateway running, so that requests await the agent when it wakes.
func (s strike) pause() (string, func()) {
	s.victim().agent.pause()
	woken := s.wrongClock.prolong()
	return fmt.Sprint(s.order[0]), func() {
		s.victim().agent.resume()
		woken()
	}
}

func (s strike) linksBetween(callers, callees []int) (links []*link) {
	for _, from := range callers {
		for _, to := range callees {
			links = append(links, s.members[from].links[to])
		}
	}
	return links
}

func (s strike) linksAcross(side, other []int) []*link {
	return append(s.linksBetween(side, other), s.linksBetween(other, side)...)
}

// split returns a minority or a half, and the rest.
func (s strike) split() (few, rest []int) {
	count := 1 + s.random.IntN(len(s.order)/2)
	return s.order[:count], s.order[count:]
}

// impairment gives the counters of a link that a fault raises.
type impairment func(*link) []*atomic.Int32

func silent(l *link) []*atomic.Int32    { return []*atomic.Int32{&l.holdRequests, &l.holdReplies} }
func replyless(l *link) []*atomic.Int32 { return []*atomic.Int32{&l.holdReplies} }
func rejecting(l *link) []*atomic.Int32 { return []*atomic.Int32{&l.rejecting} }
func slow(l *link) []*atomic.Int32      { return []*atomic.Int32{&l.slow} }

// impair returns the cure. With lossy, what the links held by then never arrives.
func impair(links []*link, how impairment, lossy bool) func() {
	add := func(delta int32, cut bool) {
		for _, l := range links {
			if cut {
				l.cut()
			}
			for _, counter := range how(l) {
				counter.Add(delta)
			}
		}
	}
	add(1, false)
	return func() { add(-1, lossy) }
}

func (s strike) partition() (string, func()) {
	few, rest := s.split()
	return fmt.Sprint(few, " from ", rest), impair(s.linksAcross(few, rest), silent, s.random.IntN(2) == 0)
}

// partitionOneWay lets one side call the other, but not the reverse.
func (s strike) partitionOneWay() (string, func()) {
	callers, callees := s.split()
	if s.random.IntN(2) == 0 {
		callers, callees = callees, callers
	}
	links, lossy := s.linksBetween(callers, callees), s.random.IntN(2) == 0
	if s.random.IntN(2) == 0 {
		return fmt.Sprint(callers, " get no replies from ", callees), impair(links, replyless, lossy)
	}
	return fmt.Sprint(callers, " cannot call ", callees), impair(links, silent, lossy)
}

// breakLink parts two members that both still reach the rest.
func (s strike) breakLink() (string, func()) {
	links := s.linksAcross(s.order[:1], s.order[1:2])
	end := impair(links, rejecting, false)
	for _, l := range links {
		l.cut()
	}
	return fmt.Sprint(s.order[:2]), end
}

func (s strike) slowLinks() (string, func()) {
	few, rest := s.split()
	return fmt.Sprint(few, " to ", rest), impair(s.linksAcross(few, rest), slow, false)
}
