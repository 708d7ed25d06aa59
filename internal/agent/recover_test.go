package agent_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
)

// recoverFrom tries the members in turn, as an admin would, until one has the newest copy.
func (r *ring) recoverFrom(members ...int) (recovery client.Recovery) {
	r.t.Helper()
	r.Await("a member to offer a recovery", func(health.State) bool {
		return slices.ContainsFunc(members, func(member int) bool {
			var err error
			recovery, err = r.Members[member].Client.Recover(r.t.Context(), false)
			return err == nil
		})
	})
	if state := r.State(); !state.QuorumLost {
		r.t.Fatal("asking about a recovery has changed the ring")
	}
	_, err := r.Members[recovery.Member].Client.Recover(r.t.Context(), true)
	check(r.t, err)
	return recovery
}

func TestRecoveryAfterHalfTheVolumesAreGone(t *testing.T) {
	geometry := codec.Geometry{Members: 4, Alpha: 1, DataSymbols: 2, Code: codec.MDS}
	r := start(t, geometry, shortLog)
	r.fill(0, "object", 18)
	r.AwaitWhole()
	if _, err := r.Members[0].Client.Recover(t.Context(), true); err == nil || !strings.Contains(err.Error(), "quorum") {
		t.Fatalf("a recovery of a whole ring: %v", err)
	}
	r.Members[1].Wipe()
	r.Members[2].Wipe()
	r.Members[1].Start()
	r.Members[2].Start()
	recovery := r.recoverFrom(1, 0, 3)
	if !recovery.Complete || recovery.Undecodable != 0 || !slices.Equal(recovery.Survivors, []int{0, 3}) {
		t.Errorf("the recovery was announced as %+v", recovery)
	}
	r.awaitExact(geometry)
	r.Members[0].Stop()
	r.verify(1)
}

func TestRecoveryFromAnOldCopyWarnsAndOverrulesVotersThatReturn(t *testing.T) {
	geometry := codec.Geometry{Members: 3, Alpha: 1, DataSymbols: 1, Code: codec.ED}
	r := start(t, geometry)
	r.fill(0, "kept", 6)
	r.awaitExact(geometry)
	r.Members[0].Stop()
	r.put(1, "missed", 1000)
	delete(r.stored, "missed")
	r.Members[1].Stop()
	r.Members[2].Stop()
	r.Members[0].Start()
	if recovery := r.recoverFrom(0); recovery.Complete {
		t.Errorf("the recovery was announced as %+v", recovery)
	}
	// One member alone cannot give a write a spare, so it takes only those with no shards.
	r.put(0, "later", 0)
	if err := r.tryPut(0, object.Put{Name: named("refused")}, content("refused", 2000)); !errors.Is(err, object.ErrUnavailable) {
		t.Errorf("a put to the only member gave %v", err)
	}
	if state := r.State(); state.Available {
		t.Error("the ring counts as available while it refuses writes")
	}
	r.Members[1].Start()
	r.put(0, "with a spare", 2000)
	r.Members[2].Start()
	if state := r.awaitExact(geometry); state.Ring.Objects != int64(len(r.stored)) {
		t.Errorf("the ring has %d objects, want %d", state.Ring.Objects, len(r.stored))
	}
	r.Members[0].Stop()
	r.verify(2)
}
