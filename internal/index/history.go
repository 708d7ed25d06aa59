package index

import (
	"context"
	"fmt"
	"hash/crc32"

	"github.com/hashicorp/raft"

	"ringstore.io/ringstore/internal/index/state"
)

// Raft takes two entries with one index and term for the same. That fails if most volumes are
// restored to an earlier time, since they then use terms again. So after a start and after a
// change of term, a member serves nothing until the leader has vouched for what it had applied.

// appliedEntry identifies a command that a member has applied.
type appliedEntry struct {
	Index    uint64 `cbor:"1,keyasint"`
	Checksum uint32 `cbor:"2,keyasint"`
}

// doubt notes the tally's last entry, unless an earlier one still waits for the leader's word.
func (s *stateMachine) doubt(tally *state.Tally) {
	if tally.Term != 0 {
		s.unproven.CompareAndSwap(nil, &appliedEntry{tally.Applied, tally.Checksum})
	}
}

// vouch says whether the leader's history may hold the entry.
func (x *Index) vouch(ctx context.Context, applied appliedEntry) (bool, error) {
	committed, err := x.confirmations.join(ctx)
	if err != nil || committed < applied.Index {
		return false, err
	}
	var entry raft.Log
	// A snapshot may have dropped the entry, and it or a recovery may have left a blank in its place.
	unknown := applied.Checksum == 0 || x.log.GetLog(applied.Index, &entry) != nil || entry.Type == raft.LogNoop
	return unknown || crc32.ChecksumIEEE(entry.Data) == applied.Checksum, nil
}

// proveHistory fails the index if the leader has another history.
func (x *Index) proveHistory(ctx context.Context) error {
	unproven := x.state.unproven.Load()
	if unproven == nil {
		return nil
	}
	// A leader's history is the ring's. If each could fail its own, one fault would take every copy.
	vouched, err := atLeader(ctx, x, methodVouch, *unproven, func(ctx context.Context, _ appliedEntry) (bool, error) {
		_, err := x.confirmations.join(ctx)
		return true, err
	})
	if err != nil {
		return err
	}
	if !vouched {
		x.fault.report(forgotten(unproven.Index))
		return x.Err()
	}
	x.state.unproven.CompareAndSwap(unproven, nil)
	return nil
}

func forgotten(index uint64) error {
	return fmt.Errorf("%w: it has applied entry %d, which the other members have forgotten", state.ErrDamaged, index)
}
