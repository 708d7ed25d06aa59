// Package agenttest runs a ring of real agents inside a test, on loopback.
package agenttest

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/placement"
	"ringstore.io/ringstore/internal/steer"
)

// Patience is how long a test waits for a ring, on a machine that may be busy.
const Patience = 2 * time.Minute

// Options describe a ring.
type Options struct {
	Settings health.Settings
	// Spare is the number of ordinals beyond the geometry that the test may start.
	Spare int
	// Capacity, SnapshotEntries, ManyBlobs and JobPatience are as in agent.Config.
	ManyBlobs       int64
	Capacity        int64
	SnapshotEntries uint64
	JobPatience     time.Duration
	// FS gives each member its file system, at every start. The default keeps files in memory.
	FS func(ordinal int) vfs.FS
	// Hold keeps the ring at the first feature level, until Raise.
	Hold bool
	// LogLevel is that of the agents' logs.
	LogLevel slog.Level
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

func newRing(t testing.TB, options Options, id string, authority *pki.Authority) *Ring {
	r := &Ring{t: t, options: options, ID: id, Authority: authority}
	// A test's own folder may be too long for a socket's path.
	sockets := must(os.MkdirTemp("", "ring"))
	t.Cleanup(func() {
		for _, m := range r.Members {
			m.close()
		}
		_ = os.RemoveAll(sockets)
		if t.Failed() {
			t.Logf("the agents' logs:\n%s", r.Log())
		}
	})
	for ordinal := range options.Settings.Size() + options.Spare {
		r.Members = append(r.Members, newMember(r, ordinal, filepath.Join(sockets, fmt.Sprint(ordinal))))
	}
	return r
}

// Twin returns a ring with the same ID, authority and founders, on ports of its own. Its members
// are stopped and empty, for the test to give them copies of volumes.
func (r *Ring) Twin(t testing.TB) *Ring {
	options := r.options
	options.FS, options.Spare = nil, len(r.Members)-options.Settings.Size()
	twin := newRing(t, options, r.ID, r.Authority)
	twin.Founders = r.Founders
	return twin
}

// Log returns all that the agents have logged.
func (r *Ring) Log() string { return r.log.String() }

// Start returns a ring that has formed and is whole. It stops when the test ends.
func Start(t testing.TB, options Options) *Ring {
	t.Helper()
	r := newRing(t, options, uuid.NewString(), must(pki.NewAuthority(time.Now())))
	for _, m := range r.Members[:options.Settings.Size()] {
		m.Start()
	}
	r.Await("the ring to form", func(state health.State) bool {
		reports := r.Reports()
		if r.Founders == nil {
			r.Founders = steer.FoundersOf(reports, options.Settings)
		} else {
			_ = steer.Apply(t.Context(), r.admins(), reports, r.Founders, options.Settings) // The next look tries again.
		}
		return formed(state)
	})
	if !options.Hold {
		r.Raise()
	}
	if options.Settings.Members > 0 && !options.Hold {
		r.Configure(func(*health.Settings) {})
		r.AwaitWhole()
	}
	return r
}

// formed says that the members that the index has are whole. A ring with a width has more to come.
func formed(state health.State) bool {
	return state.Whole || state.Ring != nil && len(state.Members) > len(state.Ring.Members) &&
		!slices.ContainsFunc(state.Members[:len(state.Ring.Members)], func(m health.MemberState) bool { return m.Condition != health.Whole })
}

// Locate tells the ring where its members are.
func (r *Ring) Locate(sites ...placement.Site) {
	r.t.Helper()
	r.Await("the new sites", func(state health.State) bool {
		_ = steer.Locate(r.t.Context(), r.admins(), r.Reports(), sites) // The next look tries again.
		return state.Ring != nil && !steer.Misplaces(state.Ring, sites)
	})
}

// Raise waits until every member is at the latest feature level.
func (r *Ring) Raise() {
	r.t.Helper()
	r.Await("the feature level to rise", func(state health.State) bool {
		_ = steer.Raise(r.t.Context(), r.admins(), r.Reports(), steer.NextLevel(state, nil)) // The next look tries again.
		return formed(state) && !slices.ContainsFunc(state.Members[:len(state.Ring.Members)], func(m health.MemberState) bool {
			return m.Report.Ring.Level < feature.Latest
		})
	})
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
		Want: r.options.Settings.Geometry, Members: r.options.Settings.Members, Founders: r.Founders, Reports: r.Reports(),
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
		return state.Whole && !state.Reshaping && !state.Rebalancing && state.Ring.Settings == r.options.Settings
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
