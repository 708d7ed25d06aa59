package index

import (
	"context"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

var errNoTime = fmt.Errorf("%w: no other member answers, so this one cannot be sure of the time", object.ErrUnavailable)

// Time returns a moment that has certainly passed, and one that is not in the past, even if one member's
// clock is wrong. Before feature.History, which older builds tell no time for, both are this member's own.
func (x *Index) Time(ctx context.Context) (passed, now object.Timestamp, _ error) {
	if err := x.learnLevel(ctx); err != nil {
		return 0, 0, err
	}
	if x.Ring().Level() < feature.History {
		now = object.At(x.peers.Now())
		return now, now, nil
	}
	for began := time.Now(); ; {
		if bounds, known := x.peers.Time(len(x.Ring().Members)); known {
			return object.At(bounds.Passed), object.At(bounds.Now), nil
		}
		// After a recovery one member may be the whole index. It takes changes, and lets no period end.
		if x.Voters() == codec.MembersOf(x.seat.Ordinal) {
			return 1, object.At(x.peers.Now()), nil
		}
		if time.Since(began) > patience || !pace.Pause(ctx, retryPause) {
			return 0, 0, errNoTime
		}
	}
}

// learnLevel keeps a new volume from taking the ring for one in which a member goes by its own clock.
func (x *Index) learnLevel(ctx context.Context) error {
	if x.Ring().Level() >= feature.History || x.wasCurrent.Load() {
		return nil
	}
	return x.CatchUp(ctx)
}

// stamp gives a command its times.
func (x *Index) stamp(ctx context.Context, command *state.Command) (err error) {
	if command.Timed() {
		if err := x.learnLevel(ctx); err != nil {
			return err
		}
	}
	if command.Timed() && x.Ring().Level() >= feature.History {
		command.Passed, command.Time, err = x.Time(ctx)
	} else if command.Time == 0 {
		command.Time = object.At(x.peers.Now())
	}
	return err
}
