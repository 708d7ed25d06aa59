// Package balance keeps the table of a ring with a width. On the index's leader, it tells the planner
// what the members are like, and commits what that decides.
package balance

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/placement"
)

const (
	// planInterval is how often the table is planned while no member comes or goes.
	planInterval = 2 * time.Second
	// A volume counts as resized when it changes by one part in resizeParts.
	resizeParts = 50
	// settleTime lets a new leader hear from the members before it calls any of them lost.
	settleTime = time.Second
)

// Index is what the worker needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	IsLeader() bool
	Blobs(after object.BlobID, limit int) ([]state.Blob, error)
	InGroup(id placement.GroupID, after object.BlobID, limit int) ([]state.Blob, error)
	CatchUp(ctx context.Context) error
	Commit(ctx context.Context, command *state.Command) error
}

// Worker plans for the whole ring while its member leads.
type Worker struct {
	job.Owner
	Job    *job.Job
	Index  Index
	Logger *slog.Logger
	// Pulse returns what a member, which may be this one, last said of itself.
	Pulse func(ordinal int) peer.Pulse

	// awaySince is kept on every member, so that a new leader does not start the clocks again.
	awaySince [peer.MaxMembers]time.Time
	// planned is what the last plan was made for.
	planned struct {
		at      time.Time
		version uint64
		members []placement.Standing
	}
}

// Run works until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	for followed := time.Now(); pace.Pause(ctx, job.Tick); {
		ring := w.Index.Ring()
		if !ring.Placed() {
			clear(w.awaySince[:])
			continue
		}
		members := w.observe(ring)
		if !w.Index.IsLeader() || w.Ready() != nil {
			followed = time.Now()
			w.Job.Clear()
		} else if time.Since(followed) > settleTime && w.due(ring, members) {
			w.Conclude(w.Job, w.plan(ctx))
		}
	}
}

// observe says how each member stands, and how large it is.
func (w *Worker) observe(ring *state.Ring) []placement.Member {
	members, now := ring.PlacedMembers(), time.Now()
	clear(w.awaySince[len(members):])
	for ordinal := range members {
		m, pulse := &members[ordinal], w.Pulse(ordinal)
		seated, space := ring.Has(ordinal, pulse.Volume), pulse.Space
		if seated && !ring.Members[ordinal].Rebuilding && space.Capacity > 0 {
			w.awaySince[ordinal] = time.Time{}
			m.Standing, m.Capacity, m.Other = placement.Present, space.Capacity, max(0, space.Capacity-space.Free-space.Shards)
			if m.Bytes > 0 {
				m.Capacity = min(m.Capacity, m.Bytes) // The pulse may be older than the site.
			}
			continue
		}
		if w.awaySince[ordinal].IsZero() {
			w.awaySince[ordinal] = now
		}
		after := ring.Settings.HealAfter
		// A replacement that is past the middle of its rebuild is done sooner than all the others would be.
		overdue := after > 0 && now.Sub(w.awaySince[ordinal]) >= after && (!seated || space.Full || space.Shards < owed(ring, ordinal)/2)
		if m.Standing = max(m.Standing, placement.Away); overdue {
			m.Standing = placement.Lost
		}
	}
	return members
}

func owed(ring *state.Ring, member int) (bytes int64) {
	for _, class := range ring.Classes {
		if class.HoldsData() && class.Group().Position(member) >= 0 {
			bytes += class.Geometry.ShardBytes(class.Bytes)
		}
	}
	return bytes
}

func (w *Worker) due(ring *state.Ring, members []placement.Member) bool {
	standings := make([]placement.Standing, len(members))
	for i, m := range members {
		standings[i] = m.Standing
	}
	last := &w.planned
	if last.version == ring.Table.Version && slices.Equal(last.members, standings) && time.Since(last.at) < planInterval &&
		slices.Equal(capacitiesOf(members, ring.Table.Capacities), ring.Table.Capacities) {
		return false
	}
	last.at, last.version, last.members = time.Now(), ring.Table.Version, standings
	return true
}

// plan commits the next table, if it differs.
func (w *Worker) plan(ctx context.Context) error {
	if err := w.Index.CatchUp(ctx); err != nil {
		return err
	}
	split, err := w.finishSplits(ctx)
	if err != nil {
		return ignoreStale(err)
	}
	ring := w.Index.Ring()
	now, old := ring.ForPlanner(), &ring.Table
	now.Members = w.observe(ring)
	var lost []int
	for ordinal, m := range now.Members {
		if m.Standing == placement.Lost {
			lost = append(lost, ordinal)
		}
	}
	capacities := capacitiesOf(now.Members, old.Capacities)
	same := slices.Equal(lost, old.Lost) && slices.Equal(capacities, old.Capacities)
	goal := placement.Keep
	if split {
		goal, now.Groups = placement.Balance, slices.Clone(now.Groups)
		for i := range now.Groups {
			now.Groups[i].Splitting, now.Groups[i].Source = false, 0
		}
	} else if !old.Balanced || !same {
		goal = placement.SplitAndBalance
	}

	planned := placement.Plan(now, goal)
	next := state.Table{
		Version: old.Version, Groups: planned.Groups, LastID: planned.LastID, Lost: lost, Capacities: capacities,
		Balanced: planned.Balanced, Obstacle: planned.Obstacle, Planned: old.Planned,
	}
	if !slices.Equal(next.Groups, old.Groups) {
		next.Planned = planned.Moving
	} else if same && next.Balanced == old.Balanced && next.Obstacle == old.Obstacle {
		return nil
	}
	if err := w.Index.Commit(ctx, &state.Command{Place: &next}); err != nil {
		return ignoreStale(err)
	}
	w.Logger.Info("changed the table", "groups", len(next.Groups), "lost", lost, "bytesToMove", planned.Moving, "obstacle", next.Obstacle)
	return nil
}

// capacitiesOf keeps the known size of a volume that is away, or that has hardly changed.
func capacitiesOf(members []placement.Member, known []int64) []int64 {
	capacities := make([]int64, len(members))
	copy(capacities, known)
	for i, m := range members {
		if m.Capacity > 0 && max(m.Capacity-capacities[i], capacities[i]-m.Capacity) > m.Capacity/resizeParts {
			capacities[i] = m.Capacity
		}
	}
	return capacities
}

// ignoreStale leaves a plan that the ring has overtaken to the next look.
func ignoreStale(err error) error {
	if errors.Is(err, state.ErrStale) {
		return nil
	}
	return err
}
