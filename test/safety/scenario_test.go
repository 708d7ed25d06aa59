package safety

import (
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/agent/agenttest"
	"ringstore.io/ringstore/internal/health"
)

// subject is the member that does a scenario's work, and suffers the faults of one member.
const subject = 0

// scenario is a piece of a ring's work, to be interrupted at each of its steps.
type scenario struct {
	name            string
	snapshotEntries uint64
	logLevel        slog.Level
	// members is set for a ring with a width.
	members int
	// prepare leaves the disks as the scenario needs them.
	prepare func(*ring)
	// waits says that the work starts by itself once the subject hears from the others.
	waits bool
	// opens counts another member's start as part of the work.
	opens bool
	// act asks for the work. A fault may fail its requests, which the ledger allows for.
	act func(*ring)
	// done says that the work has ended; nil means that it ends with act.
	done func(*ring) bool
	// shows lists the starts of steps that the subject must take, or the scenario tests nothing.
	shows []string
}

var scenarios = []scenario{
	{
		name:    "write",
		prepare: func(r *ring) { r.put(0, "replaced", small) },
		act: func(r *ring) {
			_ = r.tryPut(subject, "large", content("large", large))
			_ = r.tryPut(subject, "replaced", content("new", small))
		},
		shows: []string{"rename large/", "sync packs/", "sync index/"},
	},
	{
		name: "delete and collect",
		prepare: func(r *ring) {
			r.put(0, "kept", small)
			r.put(0, "packed", 200_000)
			r.put(0, "large", large)
		},
		act: func(r *ring) {
			_ = r.tryDelete(subject, "packed")
			_ = r.tryDelete(subject, "large")
		},
		done: func(r *ring) bool {
			packs, _ := r.disks[subject].List(volumeDir + "/packs")
			return r.report(subject).ShardBytes == small/2 && !slices.Contains(packs, firstPack)
		},
		shows: []string{"remove large/", "remove packs/"},
	},
	{
		name: "start and catch up",
		prepare: func(r *ring) {
			r.Members[subject].Stop()
			r.put(1, "missed", small)
		},
		waits: true,
		opens: true,
		done:  isWhole,
		shows: []string{"sync packs/"},
	},
	{
		name:            "take a snapshot",
		snapshotEntries: 2,
		logLevel:        slog.LevelDebug,
		prepare:         func(r *ring) { r.put(0, "deleted", small) },
		act: func(r *ring) {
			_ = r.tryDelete(subject, "deleted")
			_ = r.tryDelete(subject, "absent")
		},
		done: func(r *ring) bool {
			return regexp.MustCompile(`snapshot complete up to.* member=0`).MatchString(r.Log()[r.loggedBefore:])
		},
		shows: []string{"sync index/"},
	},
	{
		name: "install a snapshot and rebuild",
		prepare: func(r *ring) {
			r.put(0, "small", small)
			r.put(0, "large", large)
			r.Members[subject].Stop()
			r.lengthenLog(1, 40)
			// Either may lead next, and sends entries rather than a snapshot while it has them all.
			r.until("the others to cut their logs", func() bool {
				return r.logged(`"cut the index's log" member=1`) && r.logged(`"cut the index's log" member=2`)
			})
			r.wipe(subject)
		},
		snapshotEntries: 16,
		logLevel:        slog.LevelDebug,
		waits:           true,
		done:            isWhole,
		shows:           []string{"rename identity", "sync index/incoming-state", "rename large/", "sync packs/"},
	},
	{
		name:    "take over positions",
		members: 4,
		prepare: func(r *ring) {
			r.Members[subject].Stop()
			r.Configure(func(s *health.Settings) { s.HealAfter = time.Second })
			r.until("the others to take its positions", func() bool { return r.State().Members[subject].Healed })
			r.Configure(func(s *health.Settings) { s.HealAfter = 0 })
			for _, key := range []string{"one", "two"} {
				r.put(1, key, large)
			}
		},
		waits: true,
		done: func(r *ring) bool {
			state := r.State()
			return state.Whole && !state.Rebalancing && state.Members[subject].Report.ShardBytes > 0 && heldBytes(state) == r.shardBytes()*3
		},
		shows: []string{"rename large/", "sync index/"},
	},
}

const firstPack = "0000000000000001"

func isWhole(r *ring) bool {
	state := r.State()
	return state.Whole && state.Members[subject].Report.Repair == nil
}

// lengthenLog commits entries that change nothing.
func (r *ring) lengthenLog(via, entries int) {
	for range entries {
		r.delete(via, "absent")
	}
}

// image returns the stopped ring from which each run of the scenario starts.
func (s *scenario) image(t *testing.T) image {
	r := form(t, agenttest.Options{Settings: health.Settings{Members: s.members}, SnapshotEntries: s.snapshotEntries, LogLevel: s.logLevel})
	s.prepare(r)
	for _, m := range r.Members {
		m.Stop()
	}
	return r.capture(0)
}

// play boots a ring and runs the scenario under an interceptor, until it is done or stopped.
func (s *scenario) play(r *ring, intercept interceptor, stopped func() bool) {
	r.start(subject)
	r.until("the subject to open its volume", func() bool { return r.report(subject).Volume != "" })
	if s.waits {
		r.rack.set(s.onceOpen(r, intercept))
	}
	r.start(r.all()[1:]...)
	if !s.waits {
		r.until("the ring to be whole", func() bool { return isWhole(r) })
		r.rack.set(intercept)
		r.loggedBefore = len(r.Log())
		s.act(r)
	}
	r.until("the work to end", func() bool { return s.done == nil || stopped() || s.done(r) })
}

// onceOpen passes over the steps by which the other members open their volumes, but for those of
// one member if the scenario is about them.
func (s *scenario) onceOpen(r *ring, intercept interceptor) interceptor {
	open := map[int]bool{subject: true, 1: s.opens}
	return func(at step, do func() error) error {
		if open[at.member] = open[at.member] || r.logged(fmt.Sprintf(`"opened the volume" member=%d`, at.member)); !open[at.member] {
			return do()
		}
		return intercept(at, do)
	}
}
