package index

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/peer"
)

const (
	electionTimeout = time.Second
	cachedEntries   = 1024
	entriesPerCall  = 256
	raftTimeout     = 10 * time.Second
)

// Config is what Open needs.
type Config struct {
	FS  vfs.FS
	Dir string
	// Create lets the index be new. Only a volume UUID that has never voted may set it.
	Create bool
	// Recover makes this member the only voter; see PlanRecovery.
	Recover bool
	Cache   *pebble.Cache
	Seat    state.Seat
	Peers   *peer.Directory
	Watcher Watcher
	// Upgrade is called before a feature level above the first is stored. It must durably keep
	// builds that lack the level from opening the index.
	Upgrade func(feature.Level) error
	Logger  *slog.Logger
	// SnapshotEntries replaces the default length of the log, so that tests reach snapshots.
	SnapshotEntries uint64
}

// Index is one member's copy of the index, and its way to the leader.
type Index struct {
	seat    state.Seat
	peers   *peer.Directory
	logger  *slog.Logger
	fault   *fault
	state   *stateMachine
	options *pebble.Options
	dir     string
	log     raft.LogStore
	store   *logStore
	streams *streams
	raft    *raft.Raft
	fitness fitness

	snapshots *snapshots
	journals  *journalFS
	mended    atomic.Int64
	// trimming keeps a cut of the log and the start of a snapshot apart.
	trimming   sync.Mutex
	trailing   uint64
	followers  followers
	listeners  listeners
	estimating sync.Mutex
	// scouredTo mirrors tableScoured.
	scouredTo atomic.Uint64

	// wasCurrent says that the copy has been current at some time since it was opened.
	wasCurrent atomic.Bool
	// servedTerm is the last term in which this member, as leader, applied all earlier entries.
	servedTerm    atomic.Uint64
	confirmations *rounds
	barriers      *rounds

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open starts this member's Raft server. It fails with ErrDamaged or ErrNewer, or with an error
// of the file system.
func Open(config Config) (*Index, error) {
	x := &Index{seat: config.Seat, peers: config.Peers, logger: config.Logger, fault: newFault()}
	if err := x.openFiles(&config); err != nil {
		return nil, err
	}
	x.trailing = cmp.Or(config.SnapshotEntries, trailingEntries)
	x.streams = newStreams(config.Seat, config.Peers, x.fault, &x.followers)
	if err := x.fault.await(x.fault.parked, func() error { return x.startRaft(&config) }); err != nil {
		_ = x.streams.Close()
		_ = x.fault.await(x.fault.parked, x.state.db.Close)
		return nil, errors.Join(err, x.Err())
	}
	ctx, stop := context.WithCancel(context.Background())
	x.stop = stop
	x.confirmations, x.barriers = newRounds(), newRounds()
	x.running.Go(func() { x.confirmations.run(ctx, x.confirmLeadership) })
	x.running.Go(func() { x.barriers.run(ctx, x.askLeaderForCommit) })
	x.running.Go(func() { x.keepMembership(ctx) })
	x.running.Go(func() { x.keepTrimming(ctx) })
	return x, nil
}

func (x *Index) openFiles(config *Config) error {
	x.options, x.dir = databaseOptions(config, x.fault), config.Dir
	x.journals = newJournalFS(x.options.FS)
	x.options.FS = x.journals
	db, err := openDatabase(config, x.options, x.fault)
	x.state = &stateMachine{db: db, fault: x.fault, watcher: config.Watcher, member: config.Seat.Ordinal, upgrade: config.Upgrade}
	return err
}

func (x *Index) startRaft(config *Config) (err error) {
	if err := x.state.reload(); err != nil {
		return err
	}
	if err := x.loadScoured(); err != nil {
		return err
	}
	x.state.doubt(&x.Ring().Tally)
	store := &logStore{db: x.state.db, fault: x.fault}
	x.store = store
	if config.Recover {
		if err := seizeLog(store, x.seat, x.Ring().Applied); err != nil {
			return err
		}
	}
	if x.log, err = raft.NewLogCache(cachedEntries, store); err != nil {
		return err
	}
	settings := raftSettings(config, x.trailing)
	transport := &closingTransport{holdsBack: x.holdsBack, NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: patientStreams{x.streams, x.answers}, Logger: settings.Logger, MaxPool: 2, Timeout: raftTimeout,
		// Without a pipeline, entries that arrive during a sync share the next one.
		MaxRPCsInFlight: 1,
	})}
	x.snapshots = &snapshots{state: x.state, log: x.log, options: x.options, dir: x.dir, logger: x.logger}
	started := make(chan struct{})
	defer close(started)
	x.raft, err = raft.NewRaft(settings, x.state, x.log, store, x.snapshots, &supplier{transport, x, started})
	if err != nil {
		_ = transport.Close()
	}
	return err
}

func raftSettings(config *Config, trailing uint64) *raft.Config {
	settings := raft.DefaultConfig()
	settings.LocalID = raft.ServerID(raftID(config.Seat))
	settings.Logger = raftLogger(config.Logger)
	settings.HeartbeatTimeout, settings.ElectionTimeout, settings.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	settings.CommitTimeout = 100 * time.Millisecond
	settings.MaxAppendEntries, settings.BatchApplyCh = entriesPerCall, true
	settings.TrailingLogs = math.MaxUint64 // See trim.
	settings.SnapshotThreshold, settings.SnapshotInterval = trailing, time.Second
	settings.NoSnapshotRestoreOnStart = true
	settings.ShutdownOnRemove = false
	settings.NoLegacyTelemetry = true
	return settings
}

// raftLogger passes Raft's warnings on at debug level. They repeat for as long as a member is
// down, which the directory and the index say once.
func raftLogger(logger *slog.Logger) hclog.Logger {
	if !logger.Enabled(context.Background(), slog.LevelDebug) {
		return hclog.New(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	}
	output := slog.NewLogLogger(logger.Handler(), slog.LevelDebug).Writer()
	return hclog.New(&hclog.LoggerOptions{Name: "raft", Output: output, Level: hclog.Info, DisableTime: true})
}

// Ring returns this member's copy of the roster and the tally, which may be behind the leader's.
func (x *Index) Ring() *state.Ring { return x.state.ring.Load() }

// Failed is closed when the index cannot go on; Err then says why.
func (x *Index) Failed() <-chan struct{} { return x.fault.done }

// Err returns the error that stopped the index, if one has. Goroutines may then be parked inside
// it for good, so the process should end.
func (x *Index) Err() error {
	select {
	case <-x.fault.done:
		return x.fault.err
	default:
		return nil
	}
}

// Close stops the server. No call may be running.
func (x *Index) Close() error {
	x.stop()
	_ = x.streams.Close()
	shutdown := x.raft.Shutdown()
	return x.fault.await(x.fault.parked, func() error {
		err := shutdown.Error()
		x.running.Wait()
		err = errors.Join(err, x.state.db.Close())
		if errors.Is(x.Err(), errForgone) {
			err = errors.Join(err, x.options.FS.RemoveAll(x.dir))
		}
		return err
	})
}

// await waits for a future, which Raft may leave unanswered when it shuts down.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return fmt.Errorf("waiting for the index's quorum: %w", ctx.Err())
	}
}
