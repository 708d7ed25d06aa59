package controllers

import (
	"context"
	"errors"
	"slices"
	"time"

	"k8s.io/client-go/tools/events"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/controllers/decide"
	"ringstore.io/ringstore/internal/status"
)

// outcome says when the next pass is due.
type outcome int

const (
	busy outcome = iota
	resting
	// unconfirmed is a pass that called for a disruptive step on the word of the cache.
	unconfirmed
	gone
)

// pass is one look at one ring, and at most one step. It has only what is there from the start:
// each stage takes the value of the one before it, and returns its own.
type pass struct {
	objects
	options  Options
	recorder events.EventRecorder
	surveyor *surveyor
	memory   *memory
	ring     *v1alpha1.RingStore
	now      time.Time
}

func (p *pass) run(ctx context.Context) (outcome, error) {
	id, err := p.identify(ctx)
	if obstacle, lasting := errors.AsType[*problem](err); lasting {
		return resting, reportObstacle(ctx, p, obstacle)
	} else if err != nil {
		return busy, err
	}
	built, unbuilt := p.ensure(ctx, id)
	seen, err := p.observe(ctx, built)
	defer seen.agents.close()
	if err != nil {
		return busy, err
	}
	var keyErr error
	seen.keyStore, keyErr = ensureEncryptionKey(ctx, p, seen)
	seen.KeyMissing = seen.keyStore.lacksKeyOf(seen.State.Ring)
	kept, unkept := p.keepUp(ctx, seen)
	step := p.decide(seen, kept)
	if step.Action.Disruptive() && !p.uncached() {
		return unconfirmed, nil
	}
	all := slices.Concat(unbuilt, seen.unseen, unkept, setbacks{keyErr, p.act(ctx, seen, kept, step)})
	if err = p.report(ctx, seen, kept, step, all.problems()); err == nil {
		err = closeRequests(ctx, p, seen.requests)
	}
	err = errors.Join(all.failures(), err)
	if step.Action == decide.Nothing && shows(p.ring, v1alpha1.ConditionReady) {
		return resting, err
	}
	return busy, err
}

func (p *pass) decide(seen observation, kept upkeep) decide.Step {
	spec := p.ring.Spec
	seen.WithdrawnSince = kept.withdrawnSince
	return decide.Decide(decide.Spec{
		Settings:         status.Settings(spec),
		ReplaceAfter:     spec.Repair.ReplaceAfter.Duration,
		DeletedNodeGrace: spec.Repair.GraceForDeletedNodes(),
		Paused:           spec.Repair.Paused,
		DeleteClaims:     spec.Storage.WhenDeleted == v1alpha1.WhenDeletedDelete,
		HoldLevel:        spec.Upgrade.Hold,
		PerDisk:          spec.Placement.Spread == v1alpha1.SpreadPerDisk,
	}, seen.Observation, p.now)
}
