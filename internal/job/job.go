package job

import (
	"sync"
	"time"
)

// Job is one kind of background work. It has stalled once it has kept failing for its patience, or
// one of its steps has stood still for that long. It is safe for concurrent use.
type Job struct {
	Name     string
	patience time.Duration
	spawn    func(func())

	mu    sync.Mutex
	steps map[*Step]struct{}
	// hung has the items whose steps were given up, and have not returned.
	hung map[string]struct{}
	// failure is the latest of an unbroken run of failures, from firstFailed to lastFailed.
	failure                 error
	firstFailed, lastFailed time.Time
}

// New returns a job that runs its steps' goroutines with spawn, so that its owner can wait for them.
func New(name string, patience time.Duration, spawn func(func())) *Job {
	return &Job{Name: name, patience: patience, spawn: spawn, steps: map[*Step]struct{}{}, hung: map[string]struct{}{}}
}

// Patience is how long the job may make no progress before it has stalled.
func (j *Job) Patience() time.Duration { return j.patience }

// Fail notes work that is left undone, and says whether the cause differs from the last one.
func (j *Job) Fail(err error) (news bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	news = j.failure == nil || j.failure.Error() != err.Error()
	j.failSince(time.Now(), err)
	return news
}

func (j *Job) failSince(since time.Time, err error) {
	if j.failure == nil || since.Before(j.firstFailed) {
		j.firstFailed = since
	}
	j.failure, j.lastFailed = err, time.Now()
}

// Clear ends a run of failures: the job has moved, has nothing to do, or waits for a good reason.
func (j *Job) Clear() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.failure = nil
}

// Stall says why the job makes no progress, or is nil. One failure is no stall, however long the
// next try takes to succeed.
func (j *Job) Stall() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.failure != nil && j.lastFailed.Sub(j.firstFailed) >= j.patience {
		return j.failure
	}
	var longest *Step
	still := j.patience
	for step := range j.steps {
		if d := step.stillFor(); d >= still {
			longest, still = step, d
		}
	}
	if longest == nil {
		return nil
	}
	return hangOf(longest.item)
}
