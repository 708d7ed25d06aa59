package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/volume"
)

// Revive lets a retired volume join its ring again, and returns its member's ordinal. Under a new
// UUID it is a replacement like any other, which takes the index afresh, but has most of its shards.
// Its agent may be running, and then takes it up by itself.
func Revive(ctx context.Context, fs vfs.FS, dir string) (ordinal int, err error) {
	identity, err := volume.ReadIdentity(fs, dir)
	if err != nil {
		return 0, err
	}
	if !identity.Retired {
		return 0, fmt.Errorf("the volume in %s is not marked as retired; if the ring has replaced it, start member %d on it first", dir, identity.Ordinal)
	}
	options := volume.Options{FS: fs, Dir: dir, Ring: identity.Ring, Ordinal: identity.Ordinal, Logger: slog.New(slog.DiscardHandler)}
	opened, err := volume.Open(options)
	// The agent locks the volume for a moment, each time that it looks at it again.
	for began := time.Now(); errors.Is(err, volume.ErrRefused) && time.Since(began) < 2*reopenInterval && pace.Pause(ctx, job.Tick); {
		opened, err = volume.Open(options)
	}
	if err != nil {
		return 0, err
	}
	identity.UUID, identity.Retired = uuid.NewString(), false
	return identity.Ordinal, errors.Join(opened.SetIdentity(identity), opened.Close())
}
