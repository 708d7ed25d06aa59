package agenttest

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"ringstore.io/ringstore/internal/agent"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
)

// Member is one ordinal of a ring, running or not.
type Member struct {
	// FS holds the volume in Dir, unless Options.FS is set. It may be replaced while stopped.
	FS  vfs.FS
	Dir string
	// Capacity, if set, takes the place of Options.Capacity at the next Start.
	Capacity int64
	// Keys, if set, takes the place of a new certificate at the next Start.
	Keys *pki.Source
	// KeysDir stands for the mounted Secret of encryption keys, and is empty at first.
	KeysDir string
	Socket  string
	Address string
	Client  *client.Client
	Admin   *client.Admin

	ring    *Ring
	ordinal int
	// port stays bound for the whole test, so that nothing else takes it while the member is down.
	port    net.Listener
	lease   atomic.Pointer[lease]
	running atomic.Pointer[run]
	link    atomic.Pointer[link]
	skew    atomic.Int64
}

// run is a member from one Start to the next Stop or Kill.
type run struct {
	cable  cable
	cancel context.CancelFunc
	ended  chan struct{}
	// starting keeps a run that is killed from taking the socket and the port of the next.
	starting sync.Mutex
}

func newMember(r *Ring, ordinal int, socket string) *Member {
	m := &Member{ring: r, ordinal: ordinal, FS: vfs.NewMem(), Dir: "/volume", Socket: socket, Client: client.New(socket), KeysDir: socket + ".keys"}
	m.port = newPort(m.offer)
	m.Address = m.port.Addr().String()
	m.Admin = client.NewAdmin(m.Address, r.ID, ordinal, r.Keys(pki.RoleOperator))
	return m
}

func (m *Member) offer(conn net.Conn) bool {
	if link := m.link.Load(); link != nil {
		conn = throttled{conn, link}
	}
	holder := m.lease.Load()
	return holder != nil && holder.offer(conn)
}

// Start runs the member's agent on whatever its file system holds.
func (m *Member) Start() {
	r := m.ring
	ctx, cancel := context.WithCancel(context.Background())
	current := &run{cancel: cancel, ended: make(chan struct{})}
	config := agent.Config{FS: m.FS, Dir: m.Dir, Capacity: cmp.Or(m.Capacity, r.options.Capacity), SnapshotEntries: r.options.SnapshotEntries, Peer: peer.Config{
		Ring: r.ID, Self: m.ordinal, Keys: m.Keys,
		Logger: slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: r.options.LogLevel})).With("member", m.ordinal),
	}}
	config.JobPatience, config.ManyBlobs, config.KeysDir = r.options.JobPatience, r.options.ManyBlobs, m.KeysDir
	config.Peer.Clock = func() time.Time { return time.Now().Add(time.Duration(m.skew.Load())) }
	if m.Keys == nil {
		config.Peer.Keys = r.Keys(pki.RoleMember)
	}
	// Each run reaches the others through ports of its own, which tell whose a connection is.
	var exits []net.Listener
	for _, other := range r.Members {
		exit := newPort(func(conn net.Conn) bool { return current.cable.carry(conn) && other.offer(conn) })
		exits, config.Peer.Addresses = append(exits, exit), append(config.Peer.Addresses, exit.Addr().String())
	}
	m.listen(ctx, current, &config)
	m.running.Store(current)
	go func() {
		defer close(current.ended)
		m.keepRunning(ctx, current, config)
		for _, exit := range exits {
			_ = exit.Close()
		}
	}()
}

func (m *Member) keepRunning(ctx context.Context, current *run, config agent.Config) {
	for {
		if err := agent.Run(ctx, config); err != nil {
			config.Peer.Logger.Error("the agent exited", "error", err)
		}
		if ctx.Err() == nil {
			time.Sleep(100 * time.Millisecond)
		}
		if !m.listen(ctx, current, &config) {
			return
		}
	}
}

// listen gets an agent's start ready, unless its run is over.
func (m *Member) listen(ctx context.Context, current *run, config *agent.Config) bool {
	current.starting.Lock()
	defer current.starting.Unlock()
	if ctx.Err() != nil {
		return false
	}
	if fs := m.ring.options.FS; fs != nil {
		config.FS = fs(m.ordinal)
	}
	_ = os.Remove(m.Socket)
	gateway := must(net.ListenUnix("unix", &net.UnixAddr{Name: m.Socket}))
	gateway.SetUnlinkOnClose(false)
	peers := newLease(m.port.Addr())
	m.lease.Store(peers)
	config.Gateway, config.Peers = wired{gateway, &current.cable}, wired{peers, &current.cable}
	return true
}

// Stop shuts the member's agent down, if it runs.
func (m *Member) Stop() {
	if current := m.running.Swap(nil); current != nil {
		current.cancel()
		<-current.ended
	}
}

// Kill cuts every connection of the member at once, for good. It may be called from any
// goroutine. The agent winds down unheard on its old file system, so the next Start needs a copy.
func (m *Member) Kill() {
	if current := m.running.Swap(nil); current != nil {
		current.cable.cut()
		current.starting.Lock()
		defer current.starting.Unlock()
		current.cancel()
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
