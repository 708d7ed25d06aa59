//go:build campaign

package campaign

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pace"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/steer"
)

const (
	maxMembers    = 6
	secretsDir    = "secrets"
	accessKey     = "campaign"
	pollInterval  = 250 * time.Millisecond
	reportTimeout = 2 * time.Second
	// patience is how long a ring that is left in peace may take to get anywhere.
	patience = 3 * time.Minute
)

// healAfter is shorter than the longest faults, so that some members are lost and then return.
const healAfter = 4 * time.Second

var (
	ed425  = codec.Geometry{Members: 4, Alpha: 2, DataSymbols: 5, Code: codec.ED}
	ed312  = codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 2, Code: codec.ED}
	mds412 = codec.Geometry{Members: 4, Alpha: 1, DataSymbols: 2, Code: codec.MDS}
	mds525 = codec.Geometry{Members: 5, Alpha: 2, DataSymbols: 5, Code: codec.MDS}
	mds614 = codec.Geometry{Members: 6, Alpha: 1, DataSymbols: 4, Code: codec.MDS}

	// A campaign starts with the first of the shapes that have no width.
	singleShapes = []health.Settings{{Geometry: ed425}, {Geometry: mds614}, {Geometry: ed312}, {Geometry: mds525}}
	wideShapes   = []health.Settings{wide(ed312, 5), wide(ed425, 6), wide(mds412, 6), wide(ed425, 5), wide(mds525, 6)}
)

func wide(geometry codec.Geometry, members int) health.Settings {
	return health.Settings{Geometry: geometry, Members: members, HealAfter: healAfter}
}

// shapes returns those that a campaign moves between.
func shapes() []health.Settings {
	switch *shapesFlag {
	case "wide":
		return wideShapes
	case "single":
		return singleShapes
	}
	return slices.Concat(wideShapes, singleShapes)
}

// ring runs the members, and steers them as the operator does.
type ring struct {
	id, dir, secretKey string
	journal            *journal
	members            []*member
	admins             []steer.Member
	founders           []string

	want atomic.Pointer[health.Settings]
	// size is how many members run, and leader is the last one seen to lead.
	size, leader atomic.Int32
	// holdLevel is spec.upgrade.hold. A ring starts with it.
	holdLevel atomic.Bool
	// moving says that shards were on their way to other members at the last look.
	moving atomic.Bool
	// converting says the same of blobs that had yet to be encrypted.
	converting atomic.Bool
	fullness   fullness
	wrongClock wrongClock
	// keys is the number of the newest encryption key.
	keys int
}

func startRing(t *testing.T, program, dir string, journal *journal, env []string) *ring {
	t.Helper()
	r := &ring{id: uuid.NewString(), dir: dir, secretKey: rand.Text(), journal: journal}
	keys := r.writeSecrets(t)
	must(t, os.Mkdir(filepath.Join(dir, keysDir), 0o700))
	must(t, r.addKey())
	for ordinal := range maxMembers {
		m := newMember(t, dir, ordinal)
		m.admin = client.NewAdmin(m.peerAddress, r.id, ordinal, keys)
		t.Cleanup(m.admin.Close)
		r.members, r.admins = append(r.members, m), append(r.admins, m.admin)
	}
	for ordinal := range maxMembers {
		r.equip(t, program, ordinal, env)
	}
	r.want.Store(&singleShapes[0])
	r.holdLevel.Store(true)
	r.resize(singleShapes[0].Size())
	must(t, poll("the members to start", func() error {
		if r.founders = steer.Founders(r.reports(), singleShapes[0].Size()); r.founders == nil {
			return fmt.Errorf("see the logs in %s", dir)
		}
		return nil
	}))
	var steering sync.WaitGroup
	steering.Go(func() { r.keepSteering(t.Context()) })
	t.Cleanup(steering.Wait)
	must(t, r.awaitReady())
	return r
}

// writeSecrets returns the operator's keys.
func (r *ring) writeSecrets(t *testing.T) *pki.Source {
	t.Helper()
	dir := filepath.Join(r.dir, secretsDir)
	must(t, os.Mkdir(dir, 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "AWS_ACCESS_KEY_ID"), []byte(accessKey), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "AWS_SECRET_ACCESS_KEY"), []byte(r.secretKey), 0o600))
	// The certificates are older than any clock is set back.
	issued := time.Now().Add(-2 * largeSkew)
	authority, err := pki.NewAuthority(issued)
	must(t, err)
	members, err := authority.Issue(pki.RoleMember, issued)
	must(t, err)
	must(t, members.WriteDir(dir))
	operator, err := authority.Issue(pki.RoleOperator, issued)
	must(t, err)
	keys, err := pki.Static(operator)
	must(t, err)
	return keys
}

func (r *ring) running() []*member { return r.members[:r.size.Load()] }

// resize keeps the volumes of members that go, so that they return stale when the ring grows.
func (r *ring) resize(size int) {
	before := int(r.size.Swap(int32(size)))
	for ordinal := before; ordinal < size; ordinal++ {
		r.members[ordinal].release()
	}
	for ordinal := size; ordinal < before; ordinal++ {
		r.members[ordinal].hold()
	}
	if size != before {
		r.journal.note("%d members run", size)
	}
}

func (r *ring) reports() []*health.Report {
	return steer.Collect(context.Background(), r.admins[:r.size.Load()], reportTimeout)
}

func (r *ring) keepSteering(ctx context.Context) {
	for pace.Pause(ctx, 2*pollInterval) {
		want, reports := *r.want.Load(), r.reports()
		if leader := slices.IndexFunc(reports, func(report *health.Report) bool { return report != nil && report.IsLeader }); leader >= 0 {
			r.leader.Store(int32(leader))
		}
		state := r.assess(reports)
		r.moving.Store(state.MoveBytes > 0)
		r.converting.Store(encrypts(state) && state.Ring.Encryption.PlainBlobs > 0)
		r.resize(steer.Size(want.Size(), reports, len(reports)))
		// Scrubs run only on request, so that they hide no orphan.
		if err := steer.Apply(ctx, r.admins, reports, r.founders, want); err != nil {
			r.journal.note("steering: %v", err)
		}
		if level := steer.NextLevel(state, nil); level != 0 && !r.holdLevel.Load() {
			r.journal.note("raising the feature level to %d gave the error %v", level, steer.Raise(ctx, r.admins, reports, level))
		}
	}
}

func (r *ring) state() health.State { return r.assess(r.reports()) }

func (r *ring) assess(reports []*health.Report) health.State {
	want := r.want.Load()
	return health.Assess(health.Observation{Want: want.Geometry, Members: want.Members, Founders: r.founders, Reports: reports})
}

func describe(state health.State) string {
	var text strings.Builder
	fmt.Fprintf(&text, "available %t, reshaping %t, data loss %t", state.Available, state.Reshaping, state.DataLoss)
	for _, m := range state.Members {
		fmt.Fprintf(&text, "\n\tmember %d is %s: %s", m.Ordinal, m.Condition, m.Problem)
	}
	fmt.Fprintf(&text, "\n\t%+v", state.Ring)
	if state.Ring != nil {
		fmt.Fprintf(&text, "\n\t%+v", state.Ring.Table)
	}
	return text.String()
}

// await returns the first state that is as wanted.
func (r *ring) await(what string, wanted func(health.State) bool) (state health.State, err error) {
	err = poll(what, func() error {
		if state = r.state(); !wanted(state) {
			return fmt.Errorf("the ring is: %s", describe(state))
		}
		return nil
	})
	return state, err
}

func (r *ring) awaitWhole() (health.State, error) {
	return r.await("a whole ring", func(s health.State) bool { return s.Available && s.Whole })
}

func (r *ring) awaitReady() error {
	_, err := r.await("a Ready ring", func(s health.State) bool { return s.Available && s.Whole && !s.Reshaping && !s.Rebalancing })
	return err
}

// scrub has a member check every shard, and returns how many it found missing or corrupt.
func (r *ring) scrub(m *member) (findings int64, err error) {
	var before *health.Report
	var asked time.Time
	err = poll("a scrub by "+m.agent.name, func() error {
		ctx, cancel := context.WithTimeout(context.Background(), reportTimeout)
		defer cancel()
		report, err := m.admin.Report(ctx)
		if err == nil && report.Phase != health.PhaseJoined {
			// It may not have read the times of its last scrub yet.
			err = fmt.Errorf("it is %s: %s", report.Phase, report.Problem)
		}
		switch {
		case err != nil:
			before, asked = nil, time.Time{}
			return err
		case before == nil:
			before = &report
		case report.Scrub.PassedSince(before.Scrub):
			findings = report.Scrub.Findings - before.Scrub.Findings
			return nil
		}
		// An agent that restarts forgets the request.
		if time.Since(asked) > patience/6 && m.admin.Scrub(ctx) == nil {
			asked = time.Now()
		}
		return fmt.Errorf("it reports %+v", report)
	})
	return findings, err
}

// poll tries until there is no error, or until patience has run out.
func poll(what string, try func() error) error {
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		err := try()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("waited %s for %s: %w", patience, what, err)
		}
	}
}
