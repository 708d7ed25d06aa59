package agent

import (
	"context"
	"errors"
	"time"

	"ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/wire"
)

// methodJoined asks whether a member's volume has ever been part of the ring.
const methodJoined wire.Method[wire.None, bool] = 66

// errRecover stops a member, to open it again as the index's only voter.
var errRecover = errors.New("recovering the index")

// recover says what restarting the index from this member's copy would lose, and if confirmed,
// does it.
func (m *member) recover(ctx context.Context, confirmed bool) (client.Recovery, error) {
	plan, err := m.index.PlanRecovery(ctx)
	if err != nil {
		return client.Recovery{}, err
	}
	holders := m.membersWithShards(ctx)
	recovery := client.Recovery{
		Member: m.seat.Ordinal, Voters: plan.Voters, Survivors: plan.Survivors, Complete: plan.Complete(),
		Changed: plan.Changed, Holders: holders.List(), Objects: m.index.Ring().Objects,
	}
	recovery.Undecodable, err = m.index.CountObjects(func(group codec.Group, lacking codec.Members) bool {
		return group.Undecodable(lacking.Or(holders.Others()))
	})
	if err == nil && confirmed {
		m.logger.Warn("recovering the index from this member's copy", "survivors", plan.Survivors, "complete", plan.Complete())
		// The delay lets the answer out.
		time.AfterFunc(job.Tick, func() { m.stop(errRecover) })
	}
	return recovery, err
}

func (m *member) membersWithShards(ctx context.Context) codec.Members {
	ctx, cancel := context.WithTimeout(ctx, useTimeout)
	defer cancel()
	holders := codec.MembersOf(m.seat.Ordinal)
	for _, ordinal := range m.station.Peers.Answering(len(m.index.Ring().Members)).Without(m.seat.Ordinal).List() {
		if joined, err := methodJoined.Call(ctx, m.station.Peers.Pool(ordinal), wire.None{}); err == nil && joined {
			holders = holders.With(ordinal)
		}
	}
	return holders
}
