package repair

import (
	"cmp"
	"errors"
	"fmt"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/volume"
)

// shortfall is what a pass of a repair has left undone.
type shortfall struct {
	// cause is the first reason for another pass. failure is the first that neither an absent member
	// nor a loss that the index knows of explains.
	cause, failure error
	// left counts what a later pass may still do.
	left int
	// failed has some of the blobs that are left for a reason of their own.
	failed []object.BlobID
}

// allListed says that something is left, and that failed has all of it.
func (s *shortfall) allListed() bool { return s.left > 0 && s.left == len(s.failed) }

// stop notes an error that is no one blob's.
func (s *shortfall) stop(err error) {
	s.cause, s.failure, s.left = cmp.Or(s.cause, err), cmp.Or(s.failure, err), s.left+1
}

func isLoss(err error) bool {
	return errors.Is(err, object.ErrDataLost) || errors.Is(err, errWrongDigest)
}

// passOver notes a blob whose shard could not be restored.
func (r *restorer) passOver(blob *state.Blob, err error) {
	// A blob that was deleted meanwhile need not move.
	if now, lookErr := r.Index.Blob(blob.ID); blob.GroupID != 0 && lookErr == nil && (now == nil || now.Garbage) {
		return
	}
	holders := r.Station.Peers.Answering(blob.Group().Span()).Minus(blob.Lacking()).Minus(r.Index.Ring().Rebuilding())
	_, tooFew := r.fetchOf(blob).Planner(holders)
	excused := tooFew != nil && (isLoss(err) || errors.Is(err, object.ErrUnavailable))
	err = fmt.Errorf("%s: %w", shards.Item(blob.ID), err)

	r.mu.Lock()
	defer r.mu.Unlock()
	s := &r.short
	if s.cause = cmp.Or(s.cause, err); !excused {
		s.failure = cmp.Or(s.failure, err)
	}
	if isLoss(err) {
		return
	}
	if s.left++; !excused && !errors.Is(err, volume.ErrFull) && len(s.failed) < shards.PageSize {
		s.failed = append(s.failed, blob.ID)
	}
}
