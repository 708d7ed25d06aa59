package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
)

const (
	// sessionGrace is how long a silent member keeps the right to commit what it was writing.
	sessionGrace = 30 * time.Second
	useTimeout   = 5 * time.Second
)

// leadership is the upkeep that the index's leader does for the whole ring. None of it depends
// on there being only one leader at a time.
type leadership struct {
	*member
	silentSince map[uint64]time.Time
	expiredAt   time.Time
	// lostClasses is what lostObjects was counted for.
	lostClasses []state.Class
}

func (m *member) keepLeading(ctx context.Context) {
	lead := leadership{member: m}
	for pace.Pause(ctx, upkeepInterval/2) {
		if !m.index.IsLeader() || !m.audited.Load() {
			lead = leadership{member: m}
			m.lostObjects.Store(0)
			m.jobs.upkeep.Clear()
			continue
		}
		m.conclude(m.jobs.upkeep, cmp.Or(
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

// survey asks every member that answers what it depends on. A read on one that does not answer
// may fail later, but cannot return wrong bytes: a blob's ID is never used again.
func (l *leadership) survey(ctx context.Context, ids []object.BlobID) (usage, error) {
	ctx, cancel := context.WithTimeout(ctx, useTimeout)
	defer cancel()
	all := usage{Horizon: math.MaxUint64}
	var mu sync.Mutex
	var asking errgroup.Group
	for _, ordinal := range l.station.Peers.Answering(len(l.index.Ring().Members)).Members() {
		asking.Go(func() (err error) {
			var use usage
			if ordinal == l.seat.Ordinal {
				use, err = l.use(ctx, ids)
			} else {
				use, err = methodUse.Call(ctx, l.station.Peers.Pool(ordinal), ids)
			}
			mu.Lock()
			defer mu.Unlock()
			all = usage{append(all.Held, use.Held...), min(all.Horizon, use.Horizon), max(all.Widest, use.Widest)}
			return err
		})
	}
	err := asking.Wait()
	return all, err
}

// purge drops the garbage that no read needs.
func (l *leadership) purge(ctx context.Context) error {
	if !slices.ContainsFunc(l.index.Ring().Classes, func(class state.Class) bool { return class.Garbage }) {
		return nil
	}
	for after := (object.BlobID{}); ; {
		garbage, err := l.index.Garbage(after, pageSize)
		if len(garbage) == 0 {
			return err
		}
		after = garbage[len(garbage)-1].ID
		if err := l.purgePage(ctx, garbage); err != nil || len(garbage) < pageSize {
			return err
		}
	}
}

func (l *leadership) purgePage(ctx context.Context, garbage []state.Garbage) error {
	ids := make([]object.BlobID, len(garbage))
	for i := range garbage {
		ids[i] = garbage[i].ID
	}
	use, err := l.survey(ctx, ids)
	if err != nil {
		return err
	}
	ring := l.index.Ring()
	var unused []object.BlobID
	for _, blob := range garbage {
		if blob.Since <= use.Horizon && ring.Settled(blob.ID) && !slices.Contains(use.Held, blob.ID) {
			unused = append(unused, blob.ID)
		}
	}
	if len(unused) == 0 {
		return nil
	}
	return l.commit(ctx, &state.Command{Purge: unused})
}

// closeSessions settles the writes of members that have gone silent.
func (l *leadership) closeSessions(ctx context.Context) error {
	members := l.index.Ring().Members
	answering := l.station.Peers.Answering(len(members))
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
			return l.commit(ctx, &state.Command{CloseSession: &id})
		}
	}
	l.silentSince = silent
	return nil
}

func (l *leadership) expireUploads(ctx context.Context) error {
	expiry := l.index.Ring().Settings.UploadExpiry
	if expiry <= 0 || time.Since(l.expiredAt) < min(expiry/4, time.Minute) {
		return nil
	}
	l.expiredAt = time.Now()
	names, err := l.index.UploadsBefore(object.At(time.Now().Add(-expiry)), pageSize)
	for _, name := range names {
		if err := l.commit(ctx, &state.Command{Abort: &name}); errors.Is(err, object.ErrUnavailable) {
			return err
		}
		l.logger.Info("aborted an upload that had expired", "bucket", name.Name.Bucket, "key", name.Name.Key)
	}
	return err
}

// shed lets members go after a reshape, once nothing depends on them and the rest are all there.
func (l *leadership) shed(ctx context.Context) error {
	ring := l.index.Ring()
	needed := ring.Needed()
	if needed >= len(ring.Members) || l.station.Peers.Up(needed) != codec.All(needed) || ring.Rebuilding()&codec.All(needed) != 0 {
		return nil
	}
	if use, err := l.survey(ctx, nil); err != nil || use.Widest > needed {
		return err
	}
	l.logger.Info("shedding members", "from", len(ring.Members), "to", needed)
	return l.commit(ctx, &state.Command{Shed: &needed})
}

// countLost reads every object, so it runs only when the lost blobs have changed.
func (l *leadership) countLost() error {
	lost := slices.DeleteFunc(slices.Clone(l.index.Ring().Classes), func(class state.Class) bool {
		return !class.HoldsData() || !class.Undecodable()
	})
	if slices.Equal(lost, l.lostClasses) {
		return nil
	}
	count, err := l.index.CountObjects(codec.Group.Undecodable)
	if err == nil {
		l.lostClasses = lost
		l.lostObjects.Store(count)
	}
	return err
}
