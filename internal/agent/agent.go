// Package agent runs one member of a ring: it opens the volume, joins, serves writes and reads, and
// starts the workers, each of which has a package below this one.
package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"ringstore.io/ringstore/internal/agent/keys"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// reopenInterval is how often a volume that cannot be used is looked at again.
	reopenInterval = 5 * time.Second
	// hungStopTime is how long a call to the disk may hang before a stop no longer waits for it.
	hungStopTime = 10 * time.Second
)

// Config is what an agent needs. Everything else reaches it through the index.
type Config struct {
	Peer peer.Config
	FS   vfs.FS
	Dir  string
	// Capacity caps the volume below the size of its file system, unless it is 0.
	Capacity int64
	// CacheBytes is shared by the index and the volume's catalog. It is never less than 32 MiB.
	CacheBytes int64
	// KeysDir, if set, is where the Secret with the encryption keys is mounted. A ring starts to encrypt,
	// for good, once its members have a key there.
	KeysDir string
	// Node is where the member runs, for the console to show.
	Node string
	// Gateway and Peers are closed when Run returns.
	Gateway, Peers net.Listener
	Metrics        prometheus.Registerer
	// Routes, if set, is given /healthz.
	Routes *http.ServeMux
	// SnapshotEntries is as in index.Config.
	SnapshotEntries uint64
	// ManyBlobs is as in shards.Inventory.
	ManyBlobs int64
	// Repairing, if set, is called several times a second while a repair gives way to clients. It must not block.
	Repairing func()
	// JobPatience is how long a background job may make no progress before that shows; 0 means 30 s.
	JobPatience time.Duration
}

// agent outlives its member, so that it can say why there is none.
type agent struct {
	config  *Config
	logger  *slog.Logger
	metrics *metrics
	admin   wire.Mux
	disk    *diskHealth
	keys    *keys.Holder

	member atomic.Pointer[member]
	// sidelined is the report for when there is no member.
	sidelined atomic.Pointer[health.Report]
	handover  handover
}

// Run serves until ctx ends. After an error the process must be restarted.
func Run(ctx context.Context, config Config) error {
	a := &agent{config: &config, logger: config.Peer.Logger, disk: newDiskHealth(), keys: keys.NewHolder(config.KeysDir, config.Peer.Logger)}
	config.FS = a.disk.watch.Wrap(cmp.Or(config.FS, vfs.Default))
	a.metrics = newMetrics(config.Metrics, a.report, a.disk.verdict)
	working, stopWork := context.WithCancel(ctx)
	defer stopWork()
	a.handover = handover{stopWork: stopWork, revivals: make(chan chan<- error)}
	a.registerAdmin()
	if config.Routes != nil {
		config.Routes.HandleFunc("GET /healthz", a.serveHealth)
	}

	// The listeners outlast ctx, for the leader to hand over.
	listening, stop := context.WithCancel(context.WithoutCancel(ctx))
	var accepting sync.WaitGroup
	accepting.Go(func() { wire.Accept(listening, config.Peers, func(conn net.Conn) { a.servePeer(listening, conn) }) })
	accepting.Go(func() { wire.Accept(listening, config.Gateway, a.serveGateway) })
	accepting.Go(func() { a.watchDisk(listening) })
	accepting.Go(func() { a.keys.Watch(listening) })
	err := a.keepMemberUntil(ctx, working)
	if a.handover.closing.Load() && ctx.Err() == nil {
		a.stayAway(ctx, err)
	}
	stop()
	if err == nil {
		accepting.Wait()
	}
	return err
}

// keepMemberUntil returns soon after ctx ends, even from a start or a stop that the disk holds up.
// When only working ends, it waits for the stop.
func (a *agent) keepMemberUntil(ctx, working context.Context) error {
	ended := make(chan error, 1)
	go func() { ended <- a.keepMember(working) }()
	for looks := time.Tick(job.Interval); ; {
		select {
		case err := <-ended:
			return err
		case <-looks:
		}
		if verdict := a.disk.verdict(); ctx.Err() != nil && verdict.Hung && verdict.Waiting > hungStopTime {
			return fmt.Errorf("the volume was not closed, since %s", verdict.Problem)
		}
	}
}

func (a *agent) keepMember(ctx context.Context) error {
	for recovering := false; ; {
		m, err := a.openMember(recovering)
		recovering = false
		if err == nil {
			a.member.Store(m)
			a.sidelined.Store(nil)
			err = m.run(ctx)
			a.member.Store(nil)
			if recovering = errors.Is(err, errRecover) && m.index.Err() == nil; recovering {
				continue
			}
			if !errors.Is(err, state.ErrRetired) && !errors.Is(err, volume.ErrFailed) {
				return err
			}
		}
		a.sideline(err)
		if _, stuck := errors.AsType[*indexError](err); stuck {
			return a.awaitVolume(ctx, err)
		}
		if !a.awaitNextOpen(ctx) {
			return nil
		}
	}
}

// awaitVolume keeps reporting an index that would not open, and asks for a restart once the
// volume works. A failed open may have left the database locked within this process.
func (a *agent) awaitVolume(ctx context.Context, cause error) error {
	for pace.Pause(ctx, 6*reopenInterval) {
		if opened, err := openVolume(a.config, nil); err == nil {
			return errors.Join(cause, opened.Close())
		}
	}
	return nil
}

func (a *agent) sideline(cause error) {
	report := &health.Report{Ordinal: a.config.Peer.Self, Phase: health.PhaseRefused, Problem: cause.Error()}
	switch {
	case errors.Is(cause, state.ErrRetired):
		report.Phase = health.PhaseRetired
	case errors.Is(cause, volume.ErrRefused):
	case errors.Is(cause, volume.ErrFailed), errors.Is(cause, syscall.EIO), errors.Is(cause, syscall.EROFS):
		report.Phase = health.PhaseFailed
	case errors.Is(cause, syscall.EACCES):
		// A node that has lost its disk may get a new, empty folder, which belongs to root.
		names, err := a.config.FS.List(a.config.Dir)
		report.Blank = err == nil && len(names) == 0
	}
	if last := a.sidelined.Swap(report); last == nil || last.Phase != report.Phase {
		a.logger.Error("cannot use the volume", "phase", report.Phase, "error", cause)
	}
}

func (a *agent) report() health.Report {
	report := a.reportOfVolume()
	report.Level, report.HandsOver, report.Keys = feature.Latest, true, a.keys.Mounted().IDs
	report.Node = a.config.Node
	a.disk.describe(&report)
	a.handover.describe(&report)
	return report
}

func (a *agent) reportOfVolume() health.Report {
	if m := a.member.Load(); m != nil {
		return m.report()
	}
	if report := a.sidelined.Load(); report != nil {
		return *report
	}
	return health.Report{Ordinal: a.config.Peer.Self, Phase: health.PhaseJoining}
}
