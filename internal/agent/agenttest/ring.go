// Package agenttest runs a ring of real agents inside a test, on loopback.
package agenttest

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/agent"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/steer"
)

// Patience is how long a test waits for a ring, on a machine that may be busy.
const Patience = 2 * time.Minute

// Options describe a ring.
type Options struct {
	Settings health.Settings
	// Spare is the number of ordinals beyond the geometry that the test may start.
	Spare int
	// Capacity and SnapshotEntries are as in agent.Config.
	Capacity        int64
	SnapshotEntries uint64
	// FS gives each member its file system, at every start. The default keeps files in memory.
	FS func(ordinal int) vfs.FS
}

// Ring is a set of agents, which restart by themselves after an error as under a kubelet.
type Ring struct {
	t         testing.TB
	options   Options
	ID        string
	Authority *pki.Authority
	Founders  []string
	Members   []*Member
	log       lockedBuffer
}

// Member is one ordinal of a ring, running or not.
type Member struct {
	// FS holds the volume in Dir, unless Options.FS is set. It may be replaced while stopped.
	FS      vfs.FS
	Dir     string
	Socket  string
	Address string
	Client  *client.Client
	Admin   *client.Admin

	ring    *Ring
	ordinal int
	port    *port
	stop    func()
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Start returns a ring that has formed and is whole. It stops when the test ends.
func Start(t testing.TB, options Options) *Ring {
	t.Helper()
	r := &Ring{t: t, options: options, ID: uuid.NewString(), Authority: must(pki.NewAuthority(time.Now()))}
	// A test's own folder may be too long for a socket's path.
	sockets := must(os.MkdirTemp("", "ring"))
	t.Cleanup(func() {
		for _, m := range r.Members {
			m.close()
		}
		_ = os.RemoveAll(sockets)
		if t.Failed() {
			t.Logf("the agents' logs:\n%s", r.log.String())
		}
	})
	members := options.Settings.Geometry.Members
	for ordinal := range members + options.Spare {
		m := &Member{ring: r, ordinal: ordinal, FS: vfs.NewMem(), Dir: "/volume", port: newPort()}
		m.Socket, m.Address = filepath.Join(sockets, fmt.Sprint(ordinal)), m.port.Addr().String()
		m.Client, m.Admin = client.New(m.Socket), client.NewAdmin(m.Address, r.ID, ordinal, r.Keys(pki.RoleOperator))
		r.Members = append(r.Members, m)
	}
	for _, m := range r.Members[:members] {
		m.Start()
	}
	r.Await("the ring to form", func(state health.State) bool {
		reports := r.Reports()
		if r.Founders == nil {
			r.Founders = steer.Founders(reports, members)
		} else {
			_ = steer.Apply(t.Context(), r.admins(), reports, r.Founders, options.Settings) // The next look tries again.
		}
		return state.Whole
	})
	return r
}

// Keys returns a new certificate of the ring's authority.
func (r *Ring) Keys(role pki.Role) *pki.Source {
	return must(pki.Static(must(r.Authority.Issue(role, time.Now()))))
}

func (r *Ring) admins() []steer.Member {
	admins := make([]steer.Member, len(r.Members))
	for i, m := range r.Members {
		admins[i] = m.Admin
	}
	return admins
}

// Reports asks every member; those that do not answer have nil.
func (r *Ring) Reports() []*health.Report {
	return steer.Collect(r.t.Context(), r.admins(), 10*time.Second)
}

// State is the ring's health as of now.
func (r *Ring) State() health.State {
	return health.Assess(health.Observation{
		Want: r.options.Settings.Geometry, Formed: r.Founders != nil, Founders: r.Founders, Reports: r.Reports(),
	})
}

// Await returns the first state that is as wanted, or fails the test.
func (r *Ring) Await(what string, wanted func(health.State) bool) health.State {
	r.t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(50 * time.Millisecond) {
		state := r.State()
		if wanted(state) {
			return state
		}
		if time.Now().After(deadline) {
			for _, m := range state.Members {
				r.t.Logf("member %d: %s, %s: %+v", m.Ordinal, m.Condition, m.Problem, m.Report)
			}
			r.t.Fatalf("gave up waiting for %s; the ring is %+v", what, state.Ring)
		}
	}
}

// AwaitWhole waits until every member is whole, and all data has the wanted shape.
func (r *Ring) AwaitWhole() health.State {
	r.t.Helper()
	return r.Await("the ring to be whole", func(state health.State) bool {
		return state.Whole && !state.Reshaping && state.Ring.Settings == r.options.Settings
	})
}

// Configure changes the ring's settings. The test starts any new members itself.
func (r *Ring) Configure(change func(*health.Settings)) {
	r.t.Helper()
	change(&r.options.Settings)
	r.Await("the new settings", func(state health.State) bool {
		_ = steer.Apply(r.t.Context(), r.admins(), r.Reports(), r.Founders, r.options.Settings) // The next look tries again.
		return state.Ring != nil && state.Ring.Settings == r.options.Settings
	})
}

// Start runs the member's agent on whatever its file system holds.
func (m *Member) Start() {
	r := m.ring
	config := agent.Config{Dir: m.Dir, Capacity: r.options.Capacity, SnapshotEntries: r.options.SnapshotEntries, Peer: peer.Config{
		Ring: r.ID, Self: m.ordinal, Keys: r.Keys(pki.RoleMember),
		Logger: slog.New(slog.NewTextHandler(&r.log, nil)).With("member", m.ordinal),
	}}
	for _, other := range r.Members {
		config.Peer.Addresses = append(config.Peer.Addresses, other.Address)
	}
	listen := func() {
		if config.FS = m.FS; r.options.FS != nil {
			config.FS = r.options.FS(m.ordinal)
		}
		_ = os.Remove(m.Socket)
		gateway := must(net.ListenUnix("unix", &net.UnixAddr{Name: m.Socket}))
		gateway.SetUnlinkOnClose(false)
		config.Gateway, config.Peers = gateway, m.port.lease()
	}
	listen()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for {
			if err := agent.Run(ctx, config); err != nil {
				config.Peer.Logger.Error("the agent exited", "error", err)
			}
			if ctx.Err() != nil {
				return
			}
			time.Sleep(100 * time.Millisecond)
			listen()
		}
	})
	m.stop = func() {
		cancel()
		running.Wait()
	}
}

// Stop shuts the member's agent down, if it runs.
func (m *Member) Stop() {
	if m.stop != nil {
		m.stop()
		m.stop = nil
	}
}

// Wipe stops the member, and gives it an empty volume.
func (m *Member) Wipe() {
	m.Stop()
	m.FS = vfs.NewMem()
}

func (m *Member) close() {
	m.Stop()
	m.Client.Close()
	m.Admin.Close()
	_ = m.port.Close()
}
