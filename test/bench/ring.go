//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/status"
	"ringstore.io/ringstore/internal/steer"
)

const (
	ringID       = "bench"
	pollInterval = 20 * time.Millisecond
	callTimeout  = 5 * time.Second
	waitTimeout  = 15 * time.Minute
)

// ring runs the shipped program with the default settings, and steers it as the operator does.
type ring struct {
	program string
	// dir has the volumes and logs; runDir has the keys and sockets, under a short path.
	dir, runDir string
	network     *network
	settings    health.Settings
	founders    []string
	secretKey   string
	// latest has the ring rise to the latest feature level, as one with a width always does.
	latest bool

	memberKeys, operatorKeys *pki.Source
	pods                     []pod
	admins                   []*client.Admin
	peakOfKilled             float64
}

func defaultSettings(geometry codec.Geometry) health.Settings {
	settings := status.Settings(v1alpha1.RingStoreSpec{})
	settings.Geometry = geometry
	return settings
}

// openRing starts the ring in dir, forming it if it is new, and waits until it is whole. The ring
// takes over the network.
func (b *bench) openRing(ctx context.Context, dir string, geometry codec.Geometry, network *network) (*ring, error) {
	return b.openWith(ctx, dir, defaultSettings(geometry), network)
}

func (b *bench) openWith(ctx context.Context, dir string, settings health.Settings, network *network) (*ring, error) {
	r := &ring{program: b.program, dir: dir, network: network, settings: settings, secretKey: rand.Text()}
	err := r.writeKeys()
	if err == nil {
		err = readJSON(r.foundersFile(), &r.founders)
	}
	if err == nil {
		err = r.grow(settings.Size())
	}
	if err == nil {
		err = r.settle(ctx)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *ring) foundersFile() string { return filepath.Join(r.dir, "founders.json") }

func (r *ring) writeKeys() (err error) {
	if r.runDir, err = os.MkdirTemp("", "ringbench"); err != nil {
		return err
	}
	authority, err := pki.NewAuthority(time.Now())
	if err != nil {
		return err
	}
	member, memberErr := authority.Issue(pki.RoleMember, time.Now())
	operator, err := authority.Issue(pki.RoleOperator, time.Now())
	if err := errors.Join(memberErr, err); err != nil {
		return err
	}
	r.memberKeys, memberErr = pki.Static(member)
	r.operatorKeys, err = pki.Static(operator)
	return errors.Join(memberErr, err, member.WriteDir(r.runDir),
		replaceFile(filepath.Join(r.runDir, "AWS_ACCESS_KEY_ID"), []byte(ringID)),
		replaceFile(filepath.Join(r.runDir, "AWS_SECRET_ACCESS_KEY"), []byte(r.secretKey)))
}

func (r *ring) grow(members int) error {
	for ordinal := len(r.pods); ordinal < members; ordinal++ {
		r.pods = append(r.pods, nil)
		r.admins = append(r.admins, client.NewAdmin(r.network.peerAddress(ordinal), ringID, ordinal, r.operatorKeys))
		if err := r.start(ordinal); err != nil {
			return err
		}
	}
	return nil
}

func (r *ring) close() {
	for ordinal := range r.pods {
		r.kill(ordinal)
	}
	r.network.close()
	_ = os.RemoveAll(r.runDir) // Its keys open nothing any more.
}

// report returns nil if the member does not answer.
func (r *ring) report(ctx context.Context, ordinal int) *health.Report {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	report, err := within(r.network.hub, func() (health.Report, error) { return r.admins[ordinal].Report(ctx) })
	if err != nil {
		return nil
	}
	return &report
}

// await polls until a condition holds. It gives up as soon as a process has died.
func (r *ring) await(ctx context.Context, what string, holds func() bool) error {
	for deadline := time.Now().Add(waitTimeout); !holds(); {
		for ordinal, pod := range r.pods {
			for _, process := range pod {
				if procField(fmt.Sprintf("/proc/%d/status", process.Process.Pid), resident) == "" {
					return fmt.Errorf("the %s of member %d has ended; its log is in %s", process.Args[1], ordinal, r.dir)
				}
			}
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("gave up waiting for %s; the logs are in %s", what, r.dir)
		}
		if err := pause(ctx, pollInterval); err != nil {
			return err
		}
	}
	return nil
}

// settle steers the ring to its settings, and waits until every member is whole and has them.
func (r *ring) settle(ctx context.Context) error {
	var failure error
	err := r.await(ctx, "a whole ring", func() bool {
		reports, members := make([]*health.Report, len(r.pods)), make([]steer.Member, len(r.pods))
		settled := true
		for i := range r.pods {
			// Once a member has reported, steer reuses the connection that was made in the hub.
			reports[i], members[i] = r.report(ctx, i), r.admins[i]
			settled = settled && reports[i] != nil && reports[i].Ring != nil && reports[i].Ring.Settings == r.settings
		}
		if r.founders == nil {
			if r.founders = steer.FoundersOf(reports, r.settings); r.founders == nil {
				return false
			}
			if failure = writeJSON(r.foundersFile(), r.founders); failure != nil {
				return true
			}
		}
		failure = steer.Apply(ctx, members, reports, r.founders, r.settings)
		state := health.Assess(health.Observation{Want: r.settings.Geometry, Members: r.settings.Members, Founders: r.founders, Reports: reports})
		if r.settings.Members > 0 || r.latest {
			failure = errors.Join(failure, steer.Raise(ctx, members, reports, steer.NextLevel(state, nil)))
			settled = settled && state.Ring.Level == feature.Latest
		}
		if failure == nil && settled && state.Available && state.Whole && !state.Reshaping && !state.Rebalancing {
			return true
		}
		_ = pause(ctx, 2*pollInterval) // Asking everyone is dearer than asking one.
		return false
	})
	return errors.Join(err, failure)
}

func pause(ctx context.Context, wait time.Duration) error {
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
