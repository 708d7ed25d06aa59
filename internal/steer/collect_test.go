package steer

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"ringstore.io/ringstore/internal/health"
)

func TestCollectGoesOnWithoutAMemberThatHangs(t *testing.T) {
	got := Collect(t.Context(), []Member{&fakeMember{}, nil, &fakeMember{report: empty("c")}}, 10*time.Millisecond)
	if got[0] != nil || got[1] != nil || got[2] == nil || got[2].Volume != "c" {
		t.Errorf("got %v, want only the last member's report", got)
	}
}

// voter lacks a leader until the time of its election.
type voter struct {
	fakeMember
	elected time.Time
}

func (v *voter) Report(context.Context) (health.Report, error) {
	elected := !time.Now().Before(v.elected)
	return health.Report{Phase: health.PhaseJoined, HasLeader: elected, Electing: !elected}, nil
}

func TestCollectDuringAnElection(t *testing.T) {
	const timeout = time.Second
	for _, test := range []struct {
		name           string
		election, wait time.Duration
		hasLeader      bool
	}{
		{"waits for its end, and only once for a member that hangs", 3500 * time.Millisecond, 3500 * time.Millisecond, true},
		{"gives up on one that never ends", time.Hour, timeout + health.ElectionTime, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			got := Collect(t.Context(), []Member{&fakeMember{}, &voter{elected: began.Add(test.election)}}, timeout)
			if got[0] != nil || got[1].HasLeader != test.hasLeader || time.Since(began) != test.wait {
				t.Errorf("%s: got %v and %+v after %v", test.name, got[0], got[1], time.Since(began))
			}
		})
	}
}
