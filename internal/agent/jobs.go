package agent

import (
	"cmp"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/job"
)

// jobPatience outlasts an election, and a chain's wait for a member that has stalled.
const jobPatience = 30 * time.Second

// jobs knows which background jobs make no progress.
type jobs struct {
	scrub, sweep, compaction, damage, repair, reshape, upkeep, move, balance, expiry, rotation *job.Job

	all []*job.Job
}

func (j *jobs) setUp(patience time.Duration, spawn func(func())) {
	add := func(name string) *job.Job {
		j.all = append(j.all, job.New(name, cmp.Or(patience, jobPatience), spawn))
		return j.all[len(j.all)-1]
	}
	j.repair, j.reshape, j.scrub = add("repair"), add("reshape"), add("scrub")
	j.damage, j.sweep, j.compaction, j.upkeep = add("damage report"), add("sweep"), add("compaction"), add("upkeep")
	j.move, j.balance = add("move"), add("balancing")
	j.expiry, j.rotation = add("expiry"), add("key rotation")
}

func (j *jobs) stalls() (stalls []health.Stall) {
	for _, each := range j.all {
		if err := each.Stall(); err != nil {
			stalls = append(stalls, health.Stall{Job: each.Name, Problem: err.Error()})
		}
	}
	return stalls
}

// Conclude notes how a round of a job ended. A member without a leader shows as such, so what
// fails meanwhile is not held against its jobs.
func (m *member) Conclude(j *job.Job, err error) {
	switch {
	case err == nil || m.Ready() != nil:
		j.Clear()
	case j.Fail(err):
		m.Complain("the "+j.Name, err)
	}
}
