// Package expire carries out the buckets' lifecycle rules. It runs on the index's leader, and only finds
// the work: the index judges each object again as it applies the command.
package expire

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

const (
	// stepRecords is how many records of one bucket are looked at before the next has its turn.
	stepRecords = 2048
	// After a step the worker waits stepRest times as long as that took, and after a pass that ended
	// nothing, passRest times as long as all its steps, or until the next day.
	stepRest, passRest = 3, 100
	leastRest          = 30 * time.Second
	// checkpointInterval is how much of a pass that finds nothing is repeated after a restart.
	checkpointInterval = 5 * time.Second
)

// Index is what the worker needs of the member's copy of the index.
type Index interface {
	IsLeader() bool
	Time(ctx context.Context) (passed, now object.Timestamp, err error)
	Passes() ([]state.Pass, error)
	FindExpired(pass state.Pass, now object.Timestamp, records int) (*state.Expire, error)
	Commit(ctx context.Context, command *state.Command) error
}

// Worker takes the buckets in turn, a step each, so that a large one holds up no new rule.
type Worker struct {
	job.Owner
	Job   *job.Job
	Index Index

	tracks map[string]*track
}

// track is a bucket's pass as this member has taken it, which may be further than the index says.
type track struct {
	pass, stored state.Pass
	storedAt     time.Time
	// day is that on which the pass began, and worked the time that its steps took.
	day       object.Timestamp
	worked    time.Duration
	endedSome bool
	restUntil time.Time
}

// Run works until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	for wait := job.Interval; pace.Pause(ctx, wait); {
		if wait = job.Interval; !w.Index.IsLeader() {
			w.tracks = nil
			w.Job.Clear()
			continue
		}
		more, err := w.round(ctx)
		if w.Conclude(w.Job, err); more {
			wait = 0
		}
	}
}

// round says whether some pass is under way, and has gone well.
func (w *Worker) round(ctx context.Context) (more bool, failure error) {
	passes, err := w.Index.Passes()
	if len(passes) == 0 {
		w.tracks = nil
		return false, err
	}
	now, _, err := w.Index.Time(ctx)
	if err != nil {
		return false, err
	}
	tracks := make(map[string]*track, len(passes))
	for _, pass := range passes {
		t := w.tracks[pass.Bucket]
		if t == nil || t.pass.Rules != pass.Rules {
			t = &track{pass: pass, stored: pass, storedAt: time.Now(), day: now / object.Day}
		}
		if tracks[pass.Bucket] = t; !t.awake(now) {
			continue
		}
		began := time.Now()
		if err := w.step(ctx, t, now); err != nil {
			failure = cmp.Or(failure, fmt.Errorf("the bucket %s: %w", pass.Bucket, err))
		} else {
			more = more || t.restUntil.IsZero()
		}
		if !pace.Pause(ctx, min(stepRest*time.Since(began), job.Interval)) || !w.Index.IsLeader() {
			return false, failure
		}
	}
	w.tracks = tracks
	return more, failure
}

// awake begins a new pass if the rest is over.
func (t *track) awake(now object.Timestamp) bool {
	if !t.restUntil.IsZero() && (time.Now().After(t.restUntil) || now/object.Day != t.day) {
		t.restUntil, t.day, t.worked, t.endedSome, t.storedAt = time.Time{}, now/object.Day, 0, false, time.Now()
	}
	return t.restUntil.IsZero()
}

func (w *Worker) step(ctx context.Context, t *track, now object.Timestamp) error {
	began := time.Now()
	found, err := w.Index.FindExpired(t.pass, now, stepRecords)
	if err != nil {
		return err
	}
	t.worked += time.Since(began)
	ends, finished := len(found.Versions)+len(found.Uploads) > 0, found.Next == t.pass.Rewound()
	if ends || found.Next != t.stored && (finished || time.Since(t.storedAt) > checkpointInterval) {
		// Stale rules get a new track in the next round.
		if err := w.Index.Commit(ctx, &state.Command{Expire: found}); err != nil && !errors.Is(err, state.ErrStale) {
			return err
		}
		t.stored, t.storedAt = found.Next, time.Now()
	}
	t.pass, t.endedSome = found.Next, t.endedSome || ends
	switch {
	case finished && t.endedSome:
		// Delete markers may have been left alone.
		t.restUntil = time.Now().Add(job.Interval)
	case finished:
		t.restUntil = time.Now().Add(max(leastRest, passRest*t.worked))
	}
	return nil
}
