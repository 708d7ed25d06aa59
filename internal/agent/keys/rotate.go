package keys

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
)

// Index is what the worker needs of the member's copy of the index.
type Index interface {
	Ring() *state.Ring
	IsLeader() bool
	AccessKeys() ([]object.AccessKey, error)
	Blobs(after object.BlobID, limit int) ([]state.Blob, error)
	Commit(ctx context.Context, command *state.Command) error
}

// Worker makes the newest key the ring's, and wraps the blobs' keys anew with it. The index is all its state.
type Worker struct {
	job.Owner
	Job    *job.Job
	Index  Index
	Keys   *Holder
	Logger *slog.Logger
	// Pulse is what a member last said of itself.
	Pulse func(ordinal int) peer.Pulse
}

// Run works until ctx ends.
func (w *Worker) Run(ctx context.Context) {
	var retry job.Backoff
	for pace.Pause(ctx, job.Interval/4) {
		ring := w.Index.Ring()
		old := slices.ContainsFunc(ring.Seals, func(use health.KeyUse) bool { return ring.Superseding(use.Key) })
		switch newest := w.Keys.Mounted().Newest(); {
		case !w.Index.IsLeader() || ring.Level() < feature.History || !w.hasAllInUse(ring):
			w.Job.Clear()
		case newest != ring.Key && w.spread(ring, newest):
			w.Conclude(w.Job, w.adopt(ctx, newest))
			retry = job.Backoff{}
		case !old:
			w.Job.Clear()
		case retry.Due():
			// Garbage keeps its old key until it is purged, so a pass that went well may have to wait too.
			began := time.Now()
			w.Conclude(w.Job, w.rewrap(ctx))
			retry.Extend(time.Since(began))
		}
	}
}

// hasAllInUse keeps a Secret that was overwritten by mistake from becoming the ring's.
func (w *Worker) hasAllInUse(ring *state.Ring) bool {
	lacks := func(use health.KeyUse) bool { return w.Keys.CanWrap(use.Key) != nil }
	return w.Keys.CanWrap(ring.Key) == nil && !slices.ContainsFunc(ring.Seals, lacks)
}

// spread says that every member that answers has mounted a key, and that most answer. A kubelet takes
// a minute or more to update a Secret.
func (w *Worker) spread(ring *state.Ring, id string) bool {
	have := 0
	for ordinal := range ring.Members {
		if pulse := w.Pulse(ordinal); pulse.HasKey(id) {
			have++
		} else if pulse.Volume != "" {
			return false
		}
	}
	return have > len(ring.Members)/2
}

func (w *Worker) adopt(ctx context.Context, id string) error {
	stored, err := w.Index.AccessKeys()
	if err != nil {
		return err
	}
	rekey := &state.Rekey{Key: id, Seen: state.DigestOf(stored)}
	for _, key := range stored {
		if key, err = w.Keys.OpenAccessKey(key); err == nil {
			key, err = w.Keys.SealAccessKey(key, id)
		}
		if err != nil {
			return err
		}
		rekey.AccessKeys = append(rekey.AccessKeys, key)
	}
	if err := w.Index.Commit(ctx, &state.Command{Rekey: rekey}); err != nil {
		return err
	}
	w.Logger.Info("the ring encrypts with a new key", "key", id)
	return nil
}

// rewrap works half of the time. A blob that fails holds up no other.
func (w *Worker) rewrap(ctx context.Context) (failure error) {
	for after, began := (object.BlobID{}), time.Now(); w.Index.IsLeader(); began = time.Now() {
		blobs, err := w.Index.Blobs(after, shards.PageSize)
		if len(blobs) == 0 {
			return cmp.Or(err, failure)
		}
		rewrapped, err := w.rewrapped(blobs)
		if failure = cmp.Or(failure, err); len(rewrapped) > 0 {
			if err := w.Index.Commit(ctx, &state.Command{Rewrap: rewrapped}); err != nil {
				return err
			}
			w.Job.Clear()
		}
		if after = blobs[len(blobs)-1].ID; !pace.Pause(ctx, time.Since(began)) {
			break
		}
	}
	return failure
}

func (w *Worker) rewrapped(blobs []state.Blob) (rewrapped []state.Rewrapped, failure error) {
	ring := w.Index.Ring()
	for i := range blobs {
		blob := &blobs[i]
		if blob.Garbage || !ring.Superseding(blob.Seal.Key) {
			continue
		}
		var seal object.Seal
		key, err := w.Keys.OpenBlob(blob, nil)
		if err == nil {
			seal, err = w.Keys.SealBlob(key, nil, ring.Key, blob.PartID(), blob.Size)
		}
		if failure = cmp.Or(failure, err); err == nil {
			rewrapped = append(rewrapped, state.Rewrapped{Blob: blob.ID, Seal: seal})
		}
	}
	return rewrapped, failure
}
