package agent

import (
	"context"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/wire"
)

// methodOwnReport is a member's report without its copy of the ring's record, which can be large.
const methodOwnReport wire.Method[wire.None, health.Report] = 72

// surveyPatience bounds the wait for the members, and then that for the leader.
const surveyPatience = 2 * time.Second

func (a *agent) registerSurvey(m *member) {
	own := func() health.Report {
		report := a.report()
		report.Ring, report.Flows = nil, m.repairer.Flows()
		return report
	}
	methodOwnReport.Handle(&m.forPeers, func(context.Context, wire.None) (health.Report, error) { return own(), nil })
	client.MethodSurvey.Handle(&m.forGateway, func(ctx context.Context, _ wire.None) (client.Survey, error) { return m.surveyMembers(ctx, own()), nil })
}

// surveyMembers asks every member how it is. It needs no quorum.
func (m *member) surveyMembers(ctx context.Context, own health.Report) client.Survey {
	size := max(len(m.index.Ring().Members), m.index.Ring().Settings.Size(), m.seat.Ordinal+1)
	survey := client.Survey{Reports: make([]*health.Report, size), Silences: make([]string, size)}
	asking, stop := context.WithTimeout(ctx, surveyPatience)
	defer stop()
	var calls sync.WaitGroup
	for ordinal := range size {
		if ordinal != m.seat.Ordinal {
			calls.Go(func() { survey.Reports[ordinal], survey.Silences[ordinal] = m.reportOf(asking, ordinal) })
		}
	}
	calls.Wait()
	if own.HasLeader {
		// The record must be as new as the end of a repair that a report no longer shows.
		catching, stop := context.WithTimeout(ctx, surveyPatience)
		defer stop()
		if m.index.CatchUp(catching) != nil {
			own.HasLeader = false
		}
	}
	own.Ring = m.index.Report()
	survey.Reports[m.seat.Ordinal] = &own
	return survey
}

// reportOf says why there is no report, if it knows more than that the member does not answer.
func (m *member) reportOf(ctx context.Context, ordinal int) (_ *health.Report, silence string) {
	other := m.peers.Member(ordinal)
	switch report, err := methodOwnReport.Call(ctx, other.Pool(), wire.None{}); {
	case err == nil:
		return &report, ""
	case other.Volume() != "" && other.Level() < feature.Users:
		return nil, "it answers, but its release is too old to report to the console"
	case wire.IsRemote(err):
		return nil, err.Error()
	}
	return nil, ""
}
