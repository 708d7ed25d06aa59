// Package steer is what the operator and "ringstore dev" both do to a ring: collect its members'
// reports, form it once, and keep its settings current. The members do the rest by themselves.
package steer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
)

// callTimeout bounds a call that changes the ring, so that a member that hangs stalls no steerer.
const callTimeout = 10 * time.Second

// Member is an agent as a steerer sees it. *client.Admin is one.
type Member interface {
	Report(ctx context.Context) (health.Report, error)
	Form(ctx context.Context, founders []string, settings health.Settings) error
	Configure(ctx context.Context, settings health.Settings) error
}

// Founders proposes the volumes that form a ring of n members. It returns nil until all n report
// an empty volume, and while any member knows of a ring. Call it only if no founders are on
// record, and record the result durably before passing it to Apply.
func Founders(reports []*health.Report, n int) []string {
	if len(reports) < n || health.NewestRing(reports) != nil {
		return nil
	}
	founders := make([]string, n)
	for i, report := range reports[:n] {
		if report == nil || report.Phase != health.PhaseEmpty || report.Volume == "" {
			return nil
		}
		founders[i] = report.Volume
	}
	return founders
}

// FoundersOf is Founders for a ring that may have a width. That forms from as many members as a blob
// spans, at the first feature level, and then grows.
func FoundersOf(reports []*health.Report, settings health.Settings) []string {
	founders := Founders(reports, settings.Size())
	return founders[:min(len(founders), settings.Geometry.Members)]
}

// Apply is Form and Configure. It calls nothing on a ring at rest. After an error, collect reports
// and call it again.
func Apply(ctx context.Context, members []Member, reports []*health.Report, founders []string, settings health.Settings) error {
	return errors.Join(Form(ctx, members, reports, founders, settings), Configure(ctx, members, reports, settings))
}

// Form starts the ring on each founder that is still empty.
func Form(ctx context.Context, members []Member, reports []*health.Report, founders []string, settings health.Settings) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	errs := make([]error, len(founders))
	var calls sync.WaitGroup
	for i, report := range reports[:min(len(reports), len(founders))] {
		if report == nil || report.Phase != health.PhaseEmpty || report.Volume != founders[i] {
			continue
		}
		calls.Go(func() {
			if err := members[i].Form(ctx, founders, settings); err != nil {
				errs[i] = fmt.Errorf("form the ring on member %d: %w", i, err)
			}
		})
	}
	calls.Wait()
	return errors.Join(errs...)
}

// Configure commits settings if the ring's differ, through the leader if that answered.
func Configure(ctx context.Context, members []Member, reports []*health.Report, settings health.Settings) error {
	ring := health.NewestRing(reports)
	if ring == nil {
		return nil
	}
	if settings = Attainable(ring, settings); ring.Settings == settings {
		return nil
	}
	chosen := spokesman(reports)
	if chosen < 0 {
		return nil // Nothing can be committed without a quorum, and status says so.
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := members[chosen].Configure(ctx, settings); err != nil {
		return fmt.Errorf("change the ring's settings through member %d: %w", chosen, err)
	}
	return nil
}

// Attainable holds back what the feature level does not allow yet: public access, and a width with
// the geometry that goes with it.
func Attainable(ring *health.Ring, settings health.Settings) health.Settings {
	settings.PublicAccess = settings.PublicAccess && ring.Level >= feature.Sharing
	if settings.Members > 0 && ring.Level < feature.Placement {
		settings = settings.WithoutWidth()
		settings.Geometry = ring.Settings.Geometry
	}
	return settings
}

// Size returns how many members to run, given how many the spec wants and how many ran so far.
// It falls only on the word of the index's leader, since a stale record may lack members that
// hold data.
func Size(want int, reports []*health.Report, previous int) int {
	ring := health.NewestRing(reports)
	if ring == nil {
		return max(want, previous)
	}
	needed := max(want, len(ring.Members))
	for _, report := range reports {
		if inTouch(report) && report.IsLeader && report.Ring.Applied == ring.Applied && ring.Settings.Size() == want {
			return needed
		}
	}
	return max(needed, previous)
}

// spokesman returns the leader, or else any member that can reach it, or -1.
func spokesman(reports []*health.Report) int {
	chosen := -1
	for i, report := range reports {
		if inTouch(report) && (chosen < 0 || report.IsLeader) {
			chosen = i
		}
	}
	return chosen
}

func inTouch(report *health.Report) bool {
	return report != nil && report.Phase == health.PhaseJoined && report.HasLeader && report.Ring != nil
}
