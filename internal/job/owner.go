package job

import "time"

const (
	// Tick paces the loops that look for work. A look costs no I/O.
	Tick = 100 * time.Millisecond
	// Interval paces the work that nobody waits for.
	Interval = time.Second
)

// Owner is the member for which a worker runs its jobs.
type Owner interface {
	// Ready says why the member is not part of a working ring.
	Ready() error
	// UntilNextLook is Tick, or less for a while after a start.
	UntilNextLook() time.Duration
	// Conclude notes how a round of a job ended.
	Conclude(j *Job, err error)
	// Complain logs the failure of work that will be tried again.
	Complain(work string, err error)
}
