package dev

import (
	"context"
	"errors"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

const (
	steerInterval = 500 * time.Millisecond
	reportTimeout = 3 * time.Second
	// stragglerWait is how long a ring that is available waits for its last members before it
	// invites clients.
	stragglerWait = 10 * time.Second
)

// observation is one round of reports, with what follows from it.
type observation struct {
	members []steer.Member
	reports []*health.Report
	state   health.State
	status  v1alpha1.RingStoreStatus
	// nextLevel is the feature level to raise the ring to now, or 0.
	nextLevel feature.Level
}

// Status asks the members, and returns the ring's status as of now.
func (r *Ring) Status(ctx context.Context) (v1alpha1.RingStoreStatus, error) {
	seen, err := r.observe(ctx)
	return seen.status, err
}

func (r *Ring) observe(ctx context.Context) (observation, error) {
	seen := observation{members: r.runningMembers()}
	seen.reports = steer.Collect(ctx, seen.members, reportTimeout)
	if err := ctx.Err(); err != nil {
		return seen, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	seen.state = health.Assess(status.Observation(r.spec, r.record.Founders, seen.reports))
	// Only the conditions carry over: with no API server to spare, figures need not move in steps.
	ring := v1alpha1.RingStore{Spec: r.spec, Status: v1alpha1.RingStoreStatus{Conditions: r.conditions, Endpoint: r.Access(0).Endpoint}}
	ring.Generation = r.record.Generation
	now := time.Now()
	seen.nextLevel = r.nextLevel(seen.state, now)
	conditions := status.Of(&ring, seen.state, now).Conditions
	status.ExplainLevel(conditions, seen.state, r.holdLevel, seen.nextLevel != 0)
	conditions, encryption := status.ExplainEncryption(conditions, &ring, seen.state, r.keyStore())
	seen.status = status.Of(&ring, seen.state, now, conditions...)
	if seen.status.Encryption = encryption; encryption != nil {
		encryption.SecretName = "" // A folder stands for it.
	}

	ready := meta.FindStatusCondition(seen.status.Conditions, v1alpha1.ConditionReady)
	if before := meta.FindStatusCondition(r.conditions, ready.Type); before != nil && before.Reason != ready.Reason {
		r.log.Info(ready.Message, "ready", ready.Status, "reason", ready.Reason)
	}
	r.conditions = slices.Clone(seen.status.Conditions)
	return seen, nil
}

func (r *Ring) runningMembers() []steer.Member {
	r.mu.Lock()
	defer r.mu.Unlock()
	members := make([]steer.Member, len(r.members))
	for i, m := range r.members {
		if m.running() {
			members[i] = m.admin
		}
	}
	return members
}

func (r *Ring) steer(ctx context.Context) {
	started, interval := time.Now(), pollInterval
	for {
		seen, err := r.observe(ctx)
		if err == nil {
			err = r.act(ctx, seen)
		}
		if err != nil && ctx.Err() == nil {
			r.log.Warn("steering the ring failed, and is tried again", "cause", err)
		}
		waitedEnough := time.Since(started) > stragglerWait
		if r.announce(seen, waitedEnough) || waitedEnough {
			interval = steerInterval // Only the start is worth watching closely.
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
	}
}

func (r *Ring) act(ctx context.Context, seen observation) error {
	founders, err := r.updateRecord(seen.reports)
	if err != nil {
		return err
	}
	if err := steer.Locate(ctx, seen.members, seen.reports, status.Sites(r.spec, len(seen.members))); err != nil {
		return err
	}
	return errors.Join(steer.Apply(ctx, seen.members, seen.reports, founders, status.Settings(r.spec)), r.raiseLevel(ctx, seen))
}

// updateRecord chooses founders if there are none, and runs as many members as the ring needs.
// The founders that it returns are on disk.
func (r *Ring) updateRecord(reports []*health.Report) ([]string, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	next := r.record
	if next.Founders == nil {
		next.Founders = steer.FoundersOf(reports, status.Settings(r.spec))
	}
	next.Members = steer.Size(int(r.spec.Members), reports, next.Members)
	if len(next.Founders) == len(r.record.Founders) && next.Members == r.record.Members {
		return next.Founders, nil
	}
	if err := r.resize(next.Members); err != nil {
		return nil, err
	}
	if err := r.dir.save(next); err != nil {
		return nil, err
	}
	r.record = next
	return next.Founders, nil
}

// announce writes the env file when the ring first serves, and says whether it has done so. Until
// it has waitedEnough for stragglers, every member must serve.
func (r *Ring) announce(seen observation, waitedEnough bool) bool {
	select {
	case <-r.serving:
		return true
	default:
	}
	if !seen.state.Available || r.awaitsLevel(seen) || !waitedEnough && (!r.allServe(seen) || r.isNew && seen.state.Rebalancing || r.awaitsKey(seen)) {
		return false
	}
	if err := r.writeEnv(); err != nil {
		r.log.Warn("could not write the clients' settings", "cause", err)
		return false
	}
	r.log.Info("the ring serves S3", "endpoint", r.Access(0).Endpoint, "console", r.Console(), "env", r.dir.Env())
	close(r.serving)
	return true
}

// awaitsKey keeps the first writes from being stored as they are.
func (r *Ring) awaitsKey(seen observation) bool {
	return r.spec.Encryption.Enabled && slices.ContainsFunc(seen.reports, func(report *health.Report) bool {
		return report != nil && report.Ring != nil && report.Ring.Encryption == nil
	})
}

func (r *Ring) allServe(seen observation) bool {
	return !slices.ContainsFunc(seen.state.Members, func(m health.MemberState) bool {
		return !m.Serves || !listening(r.options.Ports.S3(m.Ordinal))
	})
}
