package peer

import (
	"context"
	"fmt"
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
	level atomic.Int64

	// volume is nil while the member does not answer.
	volume atomic.Pointer[string]
	// credit is the number of pings still wanted, and negative once they have stopped.
	credit atomic.Int32
	wake   chan struct{}

	mu         sync.Mutex
	advertised string
	known      bool
	shunned    time.Time
	dials      context.Context //nolint:containedctx // It spans many calls, and ends them together.
	endDials   context.CancelFunc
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

// Volume is the UUID of the volume on which the member runs, or empty if it does not answer.
func (m *Member) Volume() string {
	m.want()
	volume := m.volume.Load()
	if volume == nil {
		return ""
	}
	return *volume
}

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

// Stalled has the member counted as down for a while. One with a hung disk still answers pings,
// and would otherwise hold up every request.
func (m *Member) Stalled() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shunned = time.Now()
}

// Dial opens a connection outside the pool; raft and volume are as in Hello.
func (m *Member) Dial(ctx context.Context, raft, volume string) (*wire.Conn, error) {
	m.mu.Lock()
	advertised, dials := m.advertised, m.dials
	m.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(dials, cancel)()

	config := m.config
	hello := Hello{Ring: config.Ring, To: m.ordinal, From: config.Self, Address: config.Advertise, Raft: raft, Volume: volume}
	if advertised != "" {
		if conn, err := m.dialAt(ctx, advertised, hello); err == nil || ctx.Err() != nil {
			return conn, err
		}
		m.forget(advertised)
	}
	if m.ordinal >= len(config.Addresses) {
		return nil, fmt.Errorf("the list of peers has no address for member %d", m.ordinal)
	}
	return m.dialAt(ctx, config.Addresses[m.ordinal], hello)
}

func (m *Member) dialAt(ctx context.Context, address string, hello Hello) (*wire.Conn, error) {
	var answer welcome
	conn, err := dial(ctx, address, m.config.Keys, hello, &answer)
	if err != nil {
		return nil, err
	}
	m.level.Store(int64(answer.Level.OrFirst()))
	if err := m.gate.check(m.ordinal, answer.Level); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func (m *Member) forget(advertised string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.advertised == advertised {
		m.advertised = ""
	}
}

func (m *Member) greeted(address string) {
	m.mu.Lock()
	moved := m.advertised != "" && m.advertised != address
	m.advertised, m.known = address, true
	m.mu.Unlock()
	if moved {
		m.cut()
	}
	if moved || m.volume.Load() == nil {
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
			m.volume.Store(nil)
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
	volume, err := MethodPing.Call(limited, m.pool, wire.None{})
	if err == nil {
		if m.volume.Swap(&volume) == nil {
			m.config.Logger.Info("peer is up", "peer", m.ordinal)
		}
		return true
	}
	if m.volume.Swap(nil) != nil && ctx.Err() == nil {
		m.config.Logger.Warn("peer is down", "peer", m.ordinal, "error", err)
		m.mu.Lock()
		m.shunned = time.Time{}
		m.mu.Unlock()
	}
	// A member that is gone has closed its connections itself; one that hangs has not.
	if limited.Err() != nil {
		m.cut()
	}
	return false
}
