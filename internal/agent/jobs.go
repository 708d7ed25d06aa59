package agent

import (
	"cmp"
	"time"

	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/job"
	"ringstore.io/ringstore/internal/object"
)

const (
	// jobPatience outlasts an election, and a chain's wait for a member that has stalled.
	jobPatience = 30 * time.Second
	maxBackoff  = time.Minute
)

// jobs knows which background jobs make no progress.
type jobs struct {
	scrub, sweep, compaction, damage, repair, reshape, upkeep *job.Job

	all []*job.Job
}

func (j *jobs) setUp(patience time.Duration, spawn func(func())) {
	add := func(name string) *job.Job {
		j.all = append(j.all, job.New(name, cmp.Or(patience, jobPatience), spawn))
		return j.all[len(j.all)-1]
	}
	j.repair, j.reshape, j.scrub = add("repair"), add("reshape"), add("scrub")
	j.damage, j.sweep, j.compaction, j.upkeep = add("damage report"), add("sweep"), add("compaction"), add("upkeep")
}

func (j *jobs) stalls() (stalls []health.Stall) {
	for _, each := range j.all {
		if err := each.Stall(); err != nil {
			stalls = append(stalls, health.Stall{Job: each.Name, Problem: err.Error()})
		}
	}
	return stalls
}

// conclude notes how a round of a job ended. A member without a leader shows as such, so what
// fails meanwhile is not held against its jobs.
func (m *member) conclude(j *job.Job, err error) {
	switch {
	case err == nil || m.ready() != nil:
		j.Clear()
	case j.Fail(err):
		m.complain("the "+j.Name, err)
	}
}

func blobItem(id object.BlobID) string { return "blob " + id.String() }

// backoff spaces out the tries of work that keeps failing. Its zero value is due.
type backoff struct {
	wait  time.Duration
	until time.Time
}

func (b *backoff) due() bool { return !time.Now().Before(b.until) }

// extend follows a try that failed, and waits the longer for one that took long.
func (b *backoff) extend(took time.Duration) {
	b.wait = min(max(2*b.wait, upkeepInterval), maxBackoff)
	b.until = time.Now().Add(b.wait + min(took, maxBackoff))
}
