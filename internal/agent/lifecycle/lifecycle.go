// Package lifecycle ends what has had its time: garbage, silent sessions, old uploads, and members that
// the ring no longer needs. It runs on the index's leader, and none of it depends on there being only one.
package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

// sessionGrace is how long a silent member keeps the right to commit what it was writing.
const sessionGrace = 30 * time.Second

// Usage is what a member's requests in flight depend on.
type Usage struct {
	Held []object.BlobID `cbor:"1,keyasint,omitempty"`
	// Horizon bounds what reads that are still in the index may find: only blobs that became
	// garbage after this entry of the log.
	Horizon uint64 `cbor:"2,keyasint"`
	// Widest is the most members that a write in flight goes to.
	Widest int `cbor:"3,keyasint,omitempty"`
}

// Index is what the upkeep needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	IsLeader() bool
	Voters() codec.Members
	Time(ctx context.Context) (passed, now object.Timestamp, err error)
	Garbage(after object.BlobID, limit int) ([]state.Garbage, error)
	UploadsBefore(moment object.Timestamp, limit int) ([]object.UploadName, error)
	CountObjects(match state.Match) (int64, error)
	Commit(ctx context.Context, command *state.Command) error
}

// Worker is the upkeep that one member does for the whole ring while it leads.
type Worker struct {
	job.Owner
	Job    *job.Job
	Index  Index
	Shards *shards.Inventory
	Peers  chain.Peers
	// Survey adds up the usage of every member that answers, with regard to some blobs.
	Survey func(ctx context.Context, ids []object.BlobID) (Usage, error)

	lostObjects atomic.Int64
}

// LostObjects counts the objects that cannot be decoded, and is 0 unless the member leads.
func (w *Worker) LostObjects() int64 { return w.lostObjects.Load() }

// leadership is what is remembered for as long as the member leads.
type leadership struct {
	*Worker
	silentSince map[uint64]time.Time
	expiredAt   time.Time
	// lostClasses is what lostObjects was counted for.
	lostClasses []state.Class
}

// Run works until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	lead := leadership{Worker: w}
	for pace.Pause(ctx, job.Interval/2) {
		if !w.Index.IsLeader() || !w.Shards.Audited.Load() {
			lead = leadership{Worker: w}
			w.lostObjects.Store(0)
			w.Job.Clear()
			continue
		}
		w.Conclude(w.Job, cmp.Or(
			failedTo("count lost objects", lead.countLost()),
			failedTo("purge garbage", lead.purge(ctx)),
			failedTo("close sessions", lead.closeSessions(ctx)),
			failedTo("expire uploads", lead.expireUploads(ctx)),
			failedTo("shed members", lead.shed(ctx)),
		))
	}
}

func failedTo(work string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", work, err)
}

// purge drops the garbage that no read needs.
func (l *leadership) purge(ctx context.Context) error {
	if !slices.ContainsFunc(l.Index.Ring().Classes, func(class state.Class) bool { return class.Garbage }) {
		return nil
	}
	for after := (object.BlobID{}); ; {
		garbage, err := l.Index.Garbage(after, shards.PageSize)
		if len(garbage) == 0 {
			return err
		}
		after = garbage[len(garbage)-1].ID
		if err := l.purgePage(ctx, garbage); err != nil || len(garbage) < shards.PageSize {
			return err
		}
	}
}

func (l *leadership) purgePage(ctx context.Context, garbage []state.Garbage) error {
	ids := make([]object.BlobID, len(garbage))
	for i := range garbage {
		ids[i] = garbage[i].ID
	}
	use, err := l.Survey(ctx, ids)
	if err != nil {
		return err
	}
	ring := l.Index.Ring()
	var unused []object.BlobID
	for _, blob := range garbage {
		if blob.Since <= use.Horizon && ring.Settled(blob.ID) && !slices.Contains(use.Held, blob.ID) {
			unused = append(unused, blob.ID)
		}
	}
	if len(unused) == 0 {
		return nil
	}
	return l.Index.Commit(ctx, &state.Command{Purge: unused})
}

// closeSessions settles the writes of members that have gone silent.
func (l *leadership) closeSessions(ctx context.Context) error {
	members := l.Index.Ring().Members
	answering := l.Peers.Answering(len(members))
	silent := map[uint64]time.Time{}
	for ordinal, member := range members {
		id := member.Session.ID
		if id == 0 || answering.Has(ordinal) {
			continue
		}
		since, known := l.silentSince[id]
		if !known {
			since = time.Now()
		}
		silent[id] = since
		if time.Since(since) > sessionGrace {
			return l.Index.Commit(ctx, &state.Command{CloseSession: &id})
		}
	}
	l.silentSince = silent
	return nil
}

func (l *leadership) expireUploads(ctx context.Context) error {
	expiry := l.Index.Ring().Settings.UploadExpiry
	if expiry <= 0 || time.Since(l.expiredAt) < min(expiry/4, time.Minute) {
		return nil
	}
	l.expiredAt = time.Now()
	passed, _, err := l.Index.Time(ctx)
	if err != nil {
		return err
	}
	names, err := l.Index.UploadsBefore(object.At(passed.Time().Add(-expiry)), shards.PageSize)
	for _, name := range names {
		if err := l.Index.Commit(ctx, &state.Command{Abort: &name}); errors.Is(err, object.ErrUnavailable) {
			return err
		}
		l.Shards.Logger.Info("aborted an upload that had expired", "bucket", name.Name.Bucket, "key", name.Name.Key)
	}
	return err
}

// shed lets members go after a reshape, once nothing depends on them and the rest are all there.
// With a width, it is enough that the rest have all the votes.
func (l *leadership) shed(ctx context.Context) error {
	ring := l.Index.Ring()
	needed := ring.Needed()
	if needed >= len(ring.Members) {
		return nil
	}
	staying := codec.FirstMembers(needed)
	ready := l.Peers.Up(needed) == staying && !ring.Rebuilding().Meets(staying)
	if ring.Placed() {
		ready = staying.Covers(l.Index.Voters())
	}
	if !ready {
		return nil
	}
	if use, err := l.Survey(ctx, nil); err != nil || use.Widest > needed {
		return err
	}
	l.Shards.Logger.Info("shedding members", "from", len(ring.Members), "to", needed)
	return l.Index.Commit(ctx, &state.Command{Shed: &needed})
}

// countLost reads every object, so it runs only when the lost blobs have changed.
func (l *leadership) countLost() error {
	lost := slices.DeleteFunc(slices.Clone(l.Index.Ring().Classes), func(class state.Class) bool {
		return !class.HoldsData() || !class.Undecodable()
	})
	if slices.Equal(lost, l.lostClasses) {
		return nil
	}
	count, err := l.Index.CountObjects(codec.Group.Undecodable)
	if err == nil {
		l.lostClasses = lost
		l.lostObjects.Store(count)
	}
	return err
}
