package index

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"ringstore.io/ringstore/internal/wire"
)

// formatVersion is that of the keys and records. Adding a field does not raise it.
const formatVersion = 1

var (
	// ErrDamaged means that this member's copy cannot be trusted. The volume must take a new
	// UUID and an empty index, since Raft forbids a server to forget.
	ErrDamaged = errors.New("the index is damaged")
	// ErrNewer means that a later release wrote something that this one cannot read.
	ErrNewer = errors.New("the index needs a newer release")
)

// self ties a database to the volume UUID that has voted with it.
type self struct {
	Format int    `cbor:"1,keyasint"`
	Volume string `cbor:"2,keyasint"`
}

// fault holds the first error after which the index cannot go on.
type fault struct {
	once sync.Once
	err  error
	done chan struct{}
}

func (f *fault) report(err error) {
	f.once.Do(func() {
		f.err = err
		close(f.done)
	})
}

// halt parks a goroutine that must not go on and has no way to fail, while the agent shuts down.
func (f *fault) halt(err error) {
	f.report(err)
	select {}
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
	l.fault.halt(err)
}

func databaseOptions(config *Config, fault *fault) *pebble.Options {
	options := &pebble.Options{
		FS:                 config.FS,
		Cache:              config.Cache,
		Logger:             pebbleLogger{config.Logger, fault},
		ErrorIfNotExists:   !config.Create,
		FormatMajorVersion: pebble.FormatTableFormatV6,
		MemTableSize:       4 << 20,
		// Compactions fall behind for a moment when they share the processor with a burst of writes.
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       24,
		EventListener: &pebble.EventListener{
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				fault.report(fmt.Errorf("%w: %s: %w", ErrDamaged, info.Path, info.Details))
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	options.EnsureDefaults()
	return options
}

// environmental says whether an error comes from the machine, and not from what the files hold.
func environmental(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && !errors.Is(errno, os.ErrNotExist)
}

func openDatabase(config *Config, options *pebble.Options, fault *fault) (*pebble.DB, error) {
	var db *pebble.DB
	err := fault.unless(func() (err error) {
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
	if errors.Is(err, ErrNewer) || errors.Is(err, ErrDamaged) || environmental(err) {
		return nil, err
	}
	return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
}

// unless returns what work does, or the fault that may have parked it.
func (f *fault) unless(work func() error) error {
	finished := make(chan error, 1)
	go func() { finished <- work() }()
	select {
	case err := <-finished:
		return err
	case <-f.done:
		return f.err
	}
}

func checkDatabase(db *pebble.DB, config *Config) error {
	v := view{reader: db}
	stored := load[self](&v, []byte{tableSelf})
	switch {
	case v.err != nil:
		return v.err
	case stored == nil && config.Create:
		return db.Set([]byte{tableSelf}, wire.Encode(&self{formatVersion, config.Seat.Volume}), pebble.Sync)
	case stored == nil:
		return fmt.Errorf("%w: it is empty", ErrDamaged)
	case stored.Format > formatVersion:
		return fmt.Errorf("%w: its format is %d, and this release reads up to %d", ErrNewer, stored.Format, formatVersion)
	case stored.Volume != config.Seat.Volume:
		return fmt.Errorf("%w: it was set aside, or belongs to volume %s", ErrDamaged, stored.Volume)
	}
	return checkLog(&v)
}
