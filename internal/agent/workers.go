package agent

import (
	"ringstore.io/ringstore/internal/agent/balance"
	"ringstore.io/ringstore/internal/agent/expire"
	"ringstore.io/ringstore/internal/agent/keys"
	"ringstore.io/ringstore/internal/agent/lifecycle"
	"ringstore.io/ringstore/internal/agent/repair"
	"ringstore.io/ringstore/internal/agent/reshape"
	"ringstore.io/ringstore/internal/agent/scrub"
	"ringstore.io/ringstore/internal/agent/sweep"
)

// workers do the member's background jobs.
type workers struct {
	repairer *repair.Worker
	scrubber *scrub.Worker
	sweeper  *sweep.Worker
	reshaper *reshape.Worker
	upkeep   *lifecycle.Worker
	balancer *balance.Worker
	expirer  *expire.Worker
	rotator  *keys.Worker
}

func (m *member) hireWorkers() {
	m.repairer = &repair.Worker{
		Owner: m, Job: m.jobs.repair, DamageReport: m.jobs.damage, Moves: m.jobs.move,
		Index: m.index, Shards: m.shards, Station: m.station, Pacer: &m.pacer, Session: &m.session,
	}
	m.scrubber = scrub.New(scrub.Config{Owner: m, Job: m.jobs.scrub, Index: m.index, Shards: m.shards, FS: m.config.FS, Dir: m.config.Dir})
	m.sweeper = &sweep.Worker{
		Owner: m, Job: m.jobs.sweep, Compaction: m.jobs.compaction, Index: m.index, Shards: m.shards,
		InSession: m.session.isOpen, DropOldIndex: m.dropDamagedIndex, Reaudit: &m.reaudit,
	}
	m.reshaper = &reshape.Worker{
		Owner: m, Job: m.jobs.reshape, Index: m.index, Shards: m.shards, Peers: m.station.Peers, Writer: m, KeepToCap: m.pacer.KeepToCap,
	}
	m.upkeep = &lifecycle.Worker{Owner: m, Job: m.jobs.upkeep, Index: m.index, Shards: m.shards, Peers: m.station.Peers, Survey: m.survey}
	m.balancer = &balance.Worker{Owner: m, Job: m.jobs.balance, Index: m.index, Logger: m.logger, Pulse: m.pulseOf}
	m.expirer = &expire.Worker{Owner: m, Job: m.jobs.expiry, Index: m.index}
	m.rotator = &keys.Worker{Owner: m, Job: m.jobs.rotation, Index: m.index, Keys: m.keys, Logger: m.logger, Pulse: m.pulseOf}
}
