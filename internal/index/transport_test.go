package index

import (
	"log/slog"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/peer"
)

func TestOnlyTheNewestDialsWaitForAMemberThatIsDown(t *testing.T) {
	peers := peer.NewDirectory(peer.Config{Logger: slog.New(slog.DiscardHandler)})
	defer peers.Close()
	s := newStreams(state.Seat{Ordinal: 0, Volume: "own"}, peers, newFault(), &followers{})
	defer s.Close()
	const extra = 20
	failed := make(chan error, maxDials+extra)
	for range maxDials + extra {
		go func() {
			_, err := s.Dial("1/other", 0)
			failed <- err
		}()
	}
	for range extra {
		select {
		case err := <-failed:
			if err == nil {
				t.Fatal("a dial reached a member that has no address")
			}
		case <-time.After(dialPatience / 2):
			t.Fatal("the older dials are still waiting")
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if waiting := len(s.dials[1]); waiting != maxDials {
		t.Errorf("%d dials wait, want %d", waiting, maxDials)
	}
}

func TestTheLogIsNotKeptForAMemberThatADialWaitsFor(t *testing.T) {
	peers := peer.NewDirectory(peer.Config{Logger: slog.New(slog.DiscardHandler)})
	defer peers.Close()
	var all followers
	all.edit(state.Seat{Ordinal: 1, Volume: "other"}, func(f *follower) { *f = follower{has: 7, moved: time.Now(), busy: true} })
	s := newStreams(state.Seat{Ordinal: 0, Volume: "own"}, peers, newFault(), &all)
	defer s.Close()
	go func() { _, _ = s.Dial("1/other", 0) }()
	for began := time.Now(); len(all.places(time.Now(), func(state.Seat) bool { return false })) > 0; time.Sleep(dialPoll) {
		if time.Since(began) > dialPatience/2 {
			t.Fatal("the log is still kept")
		}
	}
}
