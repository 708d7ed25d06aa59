package peer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ringstore.io/ringstore/internal/wire"
)

const (
	pingTimeout  = 5 * time.Second
	upInterval   = time.Second
	downInterval = 250 * time.Millisecond
	// Pings stop after this many in a row that nobody asked about.
	unaskedPings = 20
	shunTime     = 20 * time.Second
)

// Member is another member, as this one sees it.
type Member struct {
	config  *Config
	ordinal int
	pool    *wire.Pool
	gate    *levelGate
	// level is that of the member's build, and 0 until it has answered.
	level   atomic.Int64
	parcels atomic.Bool

	// pulse is nil while the member does not answer. last outlives it, and belongs to watch.
	pulse atomic.Pointer[Pulse]
	last  *Pulse
	// clock is set before pulse is.
	clock atomic.Pointer[sighting]
	// credit is the number of pings still wanted, and negative once they have stopped.
	credit atomic.Int32
	wake   chan struct{}

	mu         sync.Mutex
	advertised string
	// failed is the address at which a dial last failed.
	failed   string
	known    bool
	shunned  time.Time
	dials    context.Context //nolint:containedctx // It spans many calls, and ends them together.
	endDials context.CancelFunc
}

func newMember(config *Config, ordinal int) *Member {
	m := &Member{config: config, ordinal: ordinal, wake: make(chan struct{}, 1)}
	m.credit.Store(-1)
	m.dials, m.endDials = context.WithCancel(context.Background())
	m.pool = wire.NewPool(func(ctx context.Context) (*wire.Conn, error) { return m.Dial(ctx, "", "") })
	return m
}

// Pool holds the connections to the member. Their calls fail as soon as it stops answering pings.
func (m *Member) Pool() *wire.Pool { return m.pool }

// Pulse is the member's latest answer to a ping. Its volume is empty if the member does not answer.
func (m *Member) Pulse() Pulse {
	m.want()
	if pulse := m.pulse.Load(); pulse != nil {
		return *pulse
	}
	return Pulse{}
}

// Volume is the UUID of the volume on which the member runs, or empty if it does not answer.
func (m *Member) Volume() string { return m.Pulse().Volume }

// Up says whether the member answers pings, and has not stalled a transfer lately.
func (m *Member) Up() bool {
	if m.Volume() == "" {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.shunned.IsZero() || time.Since(m.shunned) > shunTime
}

// Known says whether the member has ever connected to this one.
func (m *Member) Known() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.known
}

// Stalled has the member counted as down for a while, or until it has been down or has restarted.
// One that holds transfers up may still answer pings.
func (m *Member) Stalled() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shunned = time.Now()
}

// Dial opens a connection outside the pool; raft and volume are as in Hello.
func (m *Member) Dial(ctx context.Context, raft, volume string) (*wire.Conn, error) {
	addresses, dials := m.routes()
	if len(addresses) == 0 {
		return nil, fmt.Errorf("the list of peers has no address for member %d", m.ordinal)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(dials, cancel)()

	config := m.config
	hello := Hello{Ring: config.Ring, To: m.ordinal, From: config.Self, Address: config.Advertise, Raft: raft, Volume: volume}
	var failures error
	for _, address := range addresses {
		conn, err := m.dialAt(ctx, address, hello)
		if err == nil {
			return conn, nil
		}
		m.mu.Lock()
		m.failed = address
		m.mu.Unlock()
		if failures = errors.Join(failures, err); ctx.Err() != nil {
			break
		}
	}
	return nil, failures
}

// routes lists the member's addresses in the order in which to try them. The advertised one is kept
// though it fails: a new pod may be out of reach for a moment, its name stays cached at the old
// address for half a minute, and it has no reason to greet again.
func (m *Member) routes() (addresses []string, dials context.Context) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.advertised != "" {
		addresses = append(addresses, m.advertised)
	}
	if m.ordinal < len(m.config.Addresses) {
		addresses = append(addresses, m.config.Addresses[m.ordinal])
	}
	if m.failed == m.advertised {
		slices.Reverse(addresses)
	}
	return slices.Compact(addresses), m.dials
}

func (m *Member) dialAt(ctx context.Context, address string, hello Hello) (*wire.Conn, error) {
	var answer welcome
	conn, err := dial(ctx, address, m.config.Keys, hello, &answer)
	if err != nil {
		return nil, err
	}
	m.level.Store(int64(answer.Level.OrFirst()))
	m.parcels.Store(answer.Parcels)
	if err := m.gate.check(m.ordinal, answer.Level); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func (m *Member) greeted(address string) {
	m.mu.Lock()
	moved := m.advertised != "" && m.advertised != address
	m.advertised, m.known = address, true
	m.mu.Unlock()
	if moved {
		m.cut()
	}
	if moved || m.pulse.Load() == nil {
		m.want()
		m.nudge()
	}
}

func (m *Member) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// cut fails every call and dial in flight.
func (m *Member) cut() {
	m.mu.Lock()
	m.endDials()
	m.dials, m.endDials = context.WithCancel(context.Background())
	m.mu.Unlock()
	m.pool.Reset()
}

func (m *Member) watch(ctx context.Context) {
	var next <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.wake:
		case <-next:
		}
		switch {
		case m.credit.Add(-1) < 0:
			m.pulse.Store(nil)
			next = nil
		case m.ping(ctx):
			next = time.After(upInterval)
		default:
			next = time.After(downInterval)
		}
	}
}

// want keeps the pings going, and starts them if they had stopped.
func (m *Member) want() {
	if m.credit.Load() < unaskedPings && m.credit.Swap(unaskedPings) < 0 {
		m.nudge()
	}
}

func (m *Member) ping(ctx context.Context) bool {
	limited, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	asked := time.Now()
	pulse, err := MethodPulse.Call(limited, m.pool, wire.None{})
	if wire.IsRemote(err) {
		pulse.Volume, err = MethodPing.Call(limited, m.pool, wire.None{})
	}
	if err == nil {
		m.clock.Store(&sighting{pulse.Time, asked, time.Now()})
		m.answered(&pulse)
		return true
	}
	if m.pulse.Swap(nil) != nil && ctx.Err() == nil {
		m.config.Logger.Warn("peer is down", "peer", m.ordinal, "error", err)
	}
	// A member that is gone has closed its connections itself; one that hangs has not.
	if limited.Err() != nil {
		m.cut()
	}
	return false
}

// answered makes sure that a process does not pay for the stalls of the one before it.
func (m *Member) answered(pulse *Pulse) {
	returned := m.pulse.Load() == nil
	restarted := m.last != nil && (m.last.Volume != pulse.Volume || m.last.Start != pulse.Start)
	if returned && restarted {
		// A pod's network may go before its sockets close. The calls on them would time out later.
		m.cut()
	}
	if returned || restarted {
		m.mu.Lock()
		m.shunned = time.Time{}
		m.mu.Unlock()
	}
	m.last = pulse
	if m.pulse.Store(pulse); returned {
		m.config.Logger.Info("peer is up", "peer", m.ordinal)
	}
}
