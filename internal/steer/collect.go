package steer

import (
	"context"
	"slices"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pace"
)

const electionPoll = 100 * time.Millisecond

// Collect asks all members for their reports at once. Both lists are by ordinal. A member that is
// nil, fails, or does not answer within timeout has a nil report.
//
// Requests wait out an election, so reports from the middle of one would show an outage that is
// none. Collect asks again until it is over, for health.ElectionTime at most.
func Collect(ctx context.Context, members []Member, timeout time.Duration) []*health.Report {
	reports := askAll(ctx, members, timeout)
	answering := slices.Clone(members)
	for began := time.Now(); electing(reports) && time.Since(began) < health.ElectionTime && pace.Pause(ctx, electionPoll); {
		for i, report := range reports {
			if report == nil {
				answering[i] = nil // It would hold up every round.
			}
		}
		reports = askAll(ctx, answering, timeout)
	}
	return reports
}

func electing(reports []*health.Report) bool {
	return slices.ContainsFunc(reports, func(report *health.Report) bool { return report != nil && report.Electing })
}

func askAll(ctx context.Context, members []Member, timeout time.Duration) []*health.Report {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	reports := make([]*health.Report, len(members))
	var calls sync.WaitGroup
	for i, member := range members {
		if member == nil {
			continue
		}
		calls.Go(func() {
			if report, err := member.Report(ctx); err == nil {
				reports[i] = &report
			}
		})
	}
	calls.Wait()
	return reports
}
