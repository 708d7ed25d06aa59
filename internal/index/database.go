package index

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/wire"
)

// formatVersion is that of the keys and records. Adding a field does not raise it.
const formatVersion = 1

// backgroundRetry slows Pebble, which retries a failed flush or compaction at once.
const backgroundRetry = time.Second

// self ties a database to the volume UUID that has voted with it.
type self struct {
	Format int    `cbor:"1,keyasint"`
	Volume string `cbor:"2,keyasint"`
}

type pebbleLogger struct {
	logger *slog.Logger
	fault  *fault
}

func (l pebbleLogger) Infof(string, ...any) {}

func (l pebbleLogger) Errorf(format string, args ...any) {
	l.logger.Error("index database", "error", fmt.Sprintf(format, args...))
}

func (l pebbleLogger) Fatalf(format string, args ...any) {
	err := fmt.Errorf("index database: "+format, args...)
	for _, arg := range args {
		// The cause tells a failing disk from damaged files.
		if cause, ok := arg.(error); ok && environmental(cause) {
			err = fmt.Errorf("index database: %w", cause)
		}
	}
	l.fault.park(err)
}

// TableOptions are those that decide how the index lies on disk, for a program that fills one that is stopped.
func TableOptions() *pebble.Options {
	options := &pebble.Options{
		FormatMajorVersion: pebble.FormatTableFormatV6,
		MemTableSize:       4 << 20,
		// Compactions fall behind for a moment when they share the processor with a burst of writes.
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       24,
		// The log that has been cut takes up room until its deletion is flushed.
		FlushDelayDeleteRange: 10 * time.Second,
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	return options
}

func databaseOptions(config *Config, fault *fault) *pebble.Options {
	options := TableOptions()
	options.FS = sparingFS{orderedFS{haltingFS{config.FS, fault}}}
	options.Cache, options.Logger, options.ErrorIfNotExists = config.Cache, pebbleLogger{config.Logger, fault}, !config.Create
	options.EventListener = &pebble.EventListener{
		BackgroundError: func(err error) {
			// A full disk may pass; the reserve that shards leave makes it rare.
			if environmental(err) && !errors.Is(err, syscall.ENOSPC) {
				fault.report(fmt.Errorf("index database: %w", err))
			}
			config.Logger.Error("index database", "error", err)
			time.Sleep(backgroundRetry)
		},
		DataCorruption: func(info pebble.DataCorruptionInfo) {
			fault.report(fmt.Errorf("%w: %s: %w", state.ErrDamaged, info.Path, info.Details))
		},
	}
	options.EnsureDefaults()
	return options
}

// environmental says whether an error comes from the machine, and not from what the files hold.
func environmental(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && !errors.Is(errno, os.ErrNotExist)
}

func openDatabase(config *Config, options *pebble.Options, fault *fault) (*pebble.DB, error) {
	removeIncoming(config.FS, config.Dir)
	var db *pebble.DB
	// Pebble flushes as it opens, and would try for ever on a disk that takes no writes.
	// After damage it must finish: left open, it would keep the lock that the new index needs.
	err := fault.await(fault.stalled, func() (err error) {
		defer func() {
			// Not all of Pebble's files have checksums, and nonsense in them can make it panic.
			if cause := recover(); cause != nil {
				failure, _ := cause.(error)
				if err = failure; !environmental(failure) {
					err = fmt.Errorf("%w: %v", state.ErrDamaged, cause)
				}
			}
		}()
		if db, err = pebble.Open(config.Dir, options); err != nil {
			return err
		}
		if err = checkDatabase(db, config); err != nil {
			_ = db.Close()
		}
		return err
	})
	if err == nil {
		return db, nil
	}
	// Pebble has no sentinel for this. Taken for damage, it would cost every member its index.
	if strings.Contains(err.Error(), "unknown format major version") {
		return nil, fmt.Errorf("%w: %w", state.ErrNewer, err)
	}
	if errors.Is(err, state.ErrNewer) || errors.Is(err, state.ErrDamaged) || environmental(err) {
		return nil, err
	}
	return nil, fmt.Errorf("%w: %w", state.ErrDamaged, err)
}

func checkDatabase(db *pebble.DB, config *Config) error {
	v := state.NewView(db)
	stored := state.Load[self](v, []byte{tableSelf})
	switch {
	case v.Err() != nil:
		return v.Err()
	case stored == nil && config.Create:
		return db.Set([]byte{tableSelf}, wire.Encode(&self{formatVersion, config.Seat.Volume}), pebble.Sync)
	case stored == nil:
		return fmt.Errorf("%w: it is empty", state.ErrDamaged)
	case stored.Format > formatVersion:
		return fmt.Errorf("%w: its format is %d, and this release reads up to %d", state.ErrNewer, stored.Format, formatVersion)
	case stored.Volume != config.Seat.Volume:
		return fmt.Errorf("%w: it was set aside, or belongs to volume %s", state.ErrDamaged, stored.Volume)
	}
	return checkLog(v)
}
