package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/agent/keys"
	"ringstore.io/ringstore/internal/agent/shards"
	"ringstore.io/ringstore/internal/chain"
	"ringstore.io/ringstore/internal/index"
	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/volume"
	"ringstore.io/ringstore/internal/wire"
)

const (
	// For a while after a start loops look for work more often than every job.Tick, since each
	// step of joining waits for the last.
	eagerTick, eagerTime = 10 * time.Millisecond, 3 * time.Second
	// closeTimeout is how long a stop waits for goroutines that a dead disk may never let go.
	closeTimeout = 15 * time.Second
)

// member is an agent at work on an open volume.
type member struct {
	config  *Config
	logger  *slog.Logger
	metrics *metrics
	seat    state.Seat
	opened  time.Time

	disk    *diskHealth
	keys    *keys.Holder
	volume  *volume.Volume
	usage   usageGauge
	index   *index.Index
	peers   *peer.Directory
	station *chain.Station

	forPeers, forGateway wire.Mux
	// serving ends when the member stops, with the reason as its cause.
	serving context.Context //nolint:containedctx // It is the lifetime of every connection.
	stop    context.CancelCauseFunc
	entry   sync.Mutex
	inside  sync.WaitGroup

	// founding is set on a founder that has been told to form the ring.
	founding atomic.Pointer[state.Found]
	// joined mirrors the volume's identity.
	joined atomic.Bool
	// fenced says that the index has ended the sessions of the volume's earlier runs.
	fenced atomic.Bool
	// leaderSeen is when the member last knew a leader, if it ever has.
	leaderSeen atomic.Pointer[time.Time]

	session session
	holds   holds
	space   atomic.Pointer[peer.Space]
	choices choices
	shards  *shards.Inventory
	// reaudit asks the sweep to compare the shards with the index again.
	reaudit atomic.Bool

	jobs  jobs
	pacer pacer
	workers
}

func (m *member) enter() bool {
	m.entry.Lock()
	defer m.entry.Unlock()
	if m.serving.Err() != nil {
		return false
	}
	m.inside.Add(1)
	return true
}

func (m *member) leave() { m.inside.Done() }

func (m *member) UntilNextLook() time.Duration {
	if time.Since(m.opened) < eagerTime {
		return eagerTick
	}
	return job.Tick
}

// run works until ctx ends, or until the member cannot go on, and then closes it.
func (m *member) run(ctx context.Context) error {
	for _, loop := range []func(context.Context){
		m.repairer.Run, m.sweeper.Run, m.sweeper.KeepCompacting, m.scrubber.Run, m.reshaper.Run, m.upkeep.Run,
		m.repairer.KeepMoving, m.balancer.Run, m.expirer.Run, m.rotator.Run, m.keepMeasuring,
		m.keepSeat, m.keepSettling, m.keepRoom, m.watchVolume, m.keepProbing, m.keepLeadOffSlowDisk,
	} {
		m.inside.Go(func() { loop(m.serving) })
	}
	var cause error
	select {
	case <-ctx.Done():
		m.index.StepDown(m.serving)
	case <-m.serving.Done():
		cause = context.Cause(m.serving)
	case <-m.index.Failed():
		cause = m.index.Err()
	}
	m.entry.Lock()
	m.stop(cause)
	m.entry.Unlock()
	m.peers.Close()
	return m.close(cause)
}

func (m *member) close(cause error) error {
	if errors.Is(cause, state.ErrDamaged) {
		// The next start finds that the index is not this UUID's, and sets it aside.
		cause = errors.Join(cause, renewUUID(m.volume))
	}
	closed := make(chan error, 1)
	go func() {
		m.inside.Wait()
		closed <- errors.Join(m.index.Close(), m.volume.Close())
	}()
	select {
	case err := <-closed:
		if failure := m.index.Err(); failure != nil {
			if !errors.Is(cause, failure) {
				failure = errors.Join(cause, failure)
			}
			return &indexError{failure}
		}
		if cause != nil {
			return cause
		}
		return err
	case <-time.After(closeTimeout):
		return fmt.Errorf("the volume did not close in %s (stopping because of: %v)", closeTimeout, cause) // Not wrapped: only a restart helps.
	}
}

func (m *member) watchVolume(ctx context.Context) {
	for pace.Pause(ctx, job.Interval) {
		if err := m.volume.Check(); err != nil {
			m.stop(err)
		}
	}
}

// Complain logs the failure of work that will be tried again, unless the member is stopping.
func (m *member) Complain(work string, err error) {
	if err != nil && m.serving.Err() == nil {
		m.logger.Warn(work+" failed, and will be tried again", "error", err)
	}
}
