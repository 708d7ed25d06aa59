package agent

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/wire"
)

// handover lets the operator take a volume from an agent that no kubelet can stop, and give it a retired one.
type handover struct {
	stopWork        context.CancelFunc
	closing, closed atomic.Bool
	revivals        chan chan<- error
}

func (h *handover) describe(report *health.Report) {
	switch {
	case h.closed.Load():
		report.Phase = health.PhaseClosed
	case h.closing.Load():
		report.Phase = health.PhaseClosing
	}
}

// closeVolume does not wait, since the disk may hang. The report says when the volume is closed.
func (a *agent) closeVolume(context.Context, wire.None) (wire.None, error) {
	a.handover.closing.Store(true)
	a.handover.stopWork()
	return wire.None{}, nil
}

// stayAway keeps the process, whose answer says whether it has let go. Silence would pass for a yes.
func (a *agent) stayAway(ctx context.Context, failure error) {
	a.sidelined.Store(&health.Report{Ordinal: a.config.Peer.Self, Problem: "the operator has told it to close the volume, for another pod to open"})
	if failure != nil {
		a.logger.Error("could not close the volume at the operator's request", "error", failure)
	} else {
		a.handover.closed.Store(true)
		a.logger.Warn("closed the volume at the operator's request")
	}
	<-ctx.Done()
}

func (a *agent) reviveVolume(ctx context.Context, _ wire.None) (none wire.None, err error) {
	if report := a.sidelined.Load(); report == nil || report.Phase != health.PhaseRetired {
		return none, errors.New("the member's volume is not retired")
	}
	outcome := make(chan error, 1)
	select {
	case a.handover.revivals <- outcome:
		return none, <-outcome
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// awaitNextOpen is where a revival runs, so that it never meets this process's own lock.
func (a *agent) awaitNextOpen(ctx context.Context) bool {
	select {
	case <-time.After(reopenInterval):
	case outcome := <-a.handover.revivals:
		_, err := Revive(ctx, a.config.FS, a.config.Dir)
		if err == nil {
			a.sidelined.Store(nil)
		}
		outcome <- err
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
