package safety

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// errBroken marks a promise that the ring did not keep.
var errBroken = errors.New("the ring broke its promise")

// checkReads reads every key through every member. All must give the same allowed value.
func (r *ring) checkReads() error {
	for _, key := range r.ledger.keys() {
		for via := range r.Members {
			err := eventually(func() error {
				data, err := r.get(via, key)
				if err != nil {
					return err
				}
				return r.ledger.saw(key, data)
			})
			if errors.Is(err, object.ErrDataLost) {
				err = errors.Join(errBroken, err)
			}
			if err != nil {
				return fmt.Errorf("read %s through member %d: %w", key, via, err)
			}
		}
	}
	return nil
}

// shardBytes is what each member should hold, once checkReads has settled the ledger.
func (r *ring) shardBytes() (total int64) {
	for _, values := range r.ledger.clone().allowed {
		total += codec.NewLayout(geometry).ShardSize(int64(len(values[0])))
	}
	return total
}

func heldBytes(whole health.State) (total int64) {
	for _, m := range whole.Members {
		total += m.Report.ShardBytes
	}
	return total
}

// checkHealed waits until every member is whole, has scrubbed its shards, and holds no others.
func (r *ring) checkHealed() (state health.State, err error) {
	since := time.Now().UnixMilli()
	for _, m := range r.Members {
		if err := eventually(func() error { return m.Admin.Scrub(r.t.Context()) }); err != nil {
			return state, err
		}
	}
	want := r.shardBytes()
	err = eventually(func() error {
		state = r.State()
		for _, m := range state.Members {
			if !state.Whole || state.Rebalancing || state.Ring.Table == nil && m.Report.ShardBytes != want ||
				heldBytes(state) != want*int64(geometry.Members) || m.Report.Scrub.Finished < since {
				return fmt.Errorf("%w whole with %d bytes each: member %d is %s with %+v", errNotYet, want, m.Ordinal, m.Condition, m.Report)
			}
		}
		return nil
	})
	return state, err
}

// check holds the ring to its ledger, has it take a write, and waits for it to heal.
func (r *ring) check() (health.State, error) {
	// Committing something first decides the fate of the changes that were left unanswered.
	err := eventually(func() error { return r.tryPut(1, "afterwards", content("afterwards", 100)) })
	if err == nil {
		err = r.checkReads()
	}
	if err != nil {
		return health.State{}, err
	}
	return r.checkHealed()
}

// checkUnharmed is check for a ring that has only crashed. Healing would hide a lost shard or a
// lost index from check, and a crash must cost neither.
func (r *ring) checkUnharmed() error {
	state, err := r.check()
	if err != nil {
		return err
	}
	for _, m := range state.Members {
		if found := m.Report.Scrub.Findings; found > 0 {
			return fmt.Errorf("%w: member %d lacked %d shards that the index counted on", errBroken, m.Ordinal, found)
		}
	}
	if r.logged("setting the index aside") {
		return fmt.Errorf("%w: a member lost its index", errBroken)
	}
	return nil
}

func (r *ring) verify() health.State {
	r.t.Helper()
	state, err := r.check()
	if err != nil {
		r.t.Fatal(err)
	}
	return state
}

func (r *ring) verifyUnharmed() {
	r.t.Helper()
	if err := r.checkUnharmed(); err != nil {
		r.t.Fatal(err)
	}
}

func (r *ring) logged(text string) bool { return strings.Contains(r.Log(), text) }
