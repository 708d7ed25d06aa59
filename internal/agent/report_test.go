package agent_test

import (
	"slices"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
)

func leads(m health.MemberState) bool { return m.Serves && m.Report.IsLeader }

func TestARingStaysAvailableThroughAChangeOfLeader(t *testing.T) {
	for name, end := range map[string]func(*agenttest.Member){
		"the leader hands over": (*agenttest.Member).Stop,
		"the leader dies":       (*agenttest.Member).Kill,
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, ed425)
			// Every member has a leader after this moment, so none has lacked one for long.
			since := time.Now()
			state := r.Await("a leader", func(state health.State) bool { return state.Whole && slices.ContainsFunc(state.Members, leads) })
			old := slices.IndexFunc(state.Members, leads)
			ended := make(chan struct{})
			go func() {
				defer close(ended)
				end(r.Members[old])
			}()
			defer func() { <-ended }()
			r.Await("another leader", func(state health.State) bool {
				if !state.Available && time.Since(since) < health.ElectionTime {
					t.Fatalf("the ring is not available: %+v", state.Members)
				}
				return state.Available && state.Members[old].Report == nil && slices.ContainsFunc(state.Members, leads)
			})
		})
	}
}

func TestAnElectionWithoutAQuorumBecomesAnOutage(t *testing.T) {
	r := start(t, ed425)
	r.Members[0].Stop()
	r.Members[1].Stop()
	r.Await("the others to give up", func(state health.State) bool {
		return !slices.ContainsFunc(state.Members[2:], func(m health.MemberState) bool {
			return m.Report == nil || m.Report.HasLeader || m.Report.Electing
		})
	})
	if state := r.State(); state.Available || !state.QuorumLost {
		t.Errorf("two members of four are down, and the ring is %+v", state)
	}
}
