package index

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/wire"
)

// recoveryTerms puts a recovered index well past any term that the old voters reached.
const recoveryTerms = 1 << 20

// Recovery is what is known before the index is restarted from this member's copy alone.
type Recovery struct {
	Voters int
	// Survivors are the voters that answer with their copy, this member included.
	Survivors []int
	// Changed is the time of the last change in this member's state.
	Changed object.Timestamp
}

// Complete says that every majority includes a survivor, so nothing committed is missing.
func (r Recovery) Complete() bool { return len(r.Survivors) > r.Voters-(r.Voters/2+1) }

func (x *Index) lastTerm() uint64 {
	var entry raft.Log
	if x.log.GetLog(x.raft.LastIndex(), &entry) == nil {
		return entry.Term
	}
	var term uint64
	_ = x.state.read(func(v *state.View) { // With no term, this copy only ranks as the oldest.
		if snapshot := state.Load[snapshotRecord](v, []byte{tableSnap}); snapshot != nil {
			term = snapshot.Term
		}
	})
	return term
}

// candidacy is how fit a copy is to restart the index from.
type candidacy struct {
	Volume    string `cbor:"1,keyasint"`
	HasLeader bool   `cbor:"2,keyasint"`
	// Newness is the term and the index of the last entry, and then how far the state has come.
	Newness []uint64 `cbor:"3,keyasint"`
}

func (x *Index) candidacy(context.Context, wire.None) (candidacy, error) {
	_, hasLeader := x.Leader()
	return candidacy{x.seat.Volume, hasLeader, []uint64{x.lastTerm(), x.raft.LastIndex(), x.Ring().Applied}}, nil
}

// PlanRecovery says what a recovery from this member would rest on, or why there must be none.
func (x *Index) PlanRecovery(ctx context.Context) (Recovery, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	ring := x.Ring()
	if !ring.Has(x.seat.Ordinal, x.seat.Volume) {
		return Recovery{}, errors.New("this member has no copy of the index; ask one that kept its volume")
	}
	own, _ := x.candidacy(ctx, wire.None{})
	plan := Recovery{Changed: ring.Changed}
	for _, server := range x.servers() {
		other, ordinal := own, server.Seat.Ordinal
		var err error
		if server.Seat != x.seat {
			other, err = methodCandidacy.Call(ctx, x.peers.Member(ordinal).Pool(), wire.None{})
		}
		survives := err == nil && other.Volume == server.Seat.Volume
		switch {
		case err == nil && other.HasLeader:
			return plan, fmt.Errorf("member %d knows a leader, so the index has its quorum and needs no recovery", ordinal)
		case survives && slices.Compare(other.Newness, own.Newness) > 0:
			return plan, fmt.Errorf("member %d has a newer copy of the index; recover from that one", ordinal)
		case !server.Voter:
			continue
		case survives:
			plan.Survivors = append(plan.Survivors, ordinal)
		}
		plan.Voters++
	}
	if len(plan.Survivors) > plan.Voters/2 {
		return plan, fmt.Errorf("members %v are a quorum and will elect a leader by themselves", plan.Survivors)
	}
	slices.Sort(plan.Survivors)
	return plan, nil
}

// seizeLog makes this member the only voter, by entries that no leader sent. It runs before Raft.
func seizeLog(store *logStore, seat state.Seat, applied uint64) error {
	currentTerm := []byte("CurrentTerm")
	term, termErr := store.GetUint64(currentTerm)
	last, lastErr := store.LastIndex()
	v := state.NewView(store.db)
	if snapshot := state.Load[snapshotRecord](v, []byte{tableSnap}); snapshot != nil {
		last = max(last, snapshot.Index)
	}
	term += recoveryTerms
	if err := errors.Join(termErr, lastErr, v.Err()); err != nil {
		return err
	}
	var entries []*raft.Log
	add := func(kind raft.LogType, data []byte) {
		last++
		entries = append(entries, &raft.Log{Index: last, Term: term, Type: kind, Data: data})
	}
	// A state that came in a snapshot may be ahead of the log.
	for last < applied {
		add(raft.LogNoop, nil)
	}
	alone := raft.Server{ID: raft.ServerID(raftID(seat)), Address: raft.ServerAddress(raftID(seat))}
	add(raft.LogConfiguration, raft.EncodeConfiguration(raft.Configuration{Servers: []raft.Server{alone}}))
	add(raft.LogCommand, wire.Encode(&state.Command{Time: object.At(time.Now()), Recover: &seat}))
	if err := store.SetUint64(currentTerm, term); err != nil {
		return err
	}
	return store.StoreLogs(entries)
}

// heed fails this copy if another member's answer says that the index was recovered without it.
func (f *fault) heed(answer error) {
	if errors.Is(answer, state.ErrSuperseded) {
		f.report(fmt.Errorf("%w: %w", state.ErrDamaged, answer))
	}
}
