package job

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

// maxHung bounds the threads and buffers that a job leaves to calls that never return.
const maxHung = 16

// ErrHung is the error of an item that was given up because it stood still.
var ErrHung = errors.New("the work on it hangs")

func hangOf(item string) error { return fmt.Errorf("%s: %w", item, ErrHung) }

// Step is the work on one item.
type Step struct {
	job  *Job
	item string

	mu     sync.Mutex
	moved  time.Time
	pauses int
}

// Begin watches work that cannot be given up. The caller must End the step.
func (j *Job) Begin(item string) *Step {
	step := &Step{job: j, item: item, moved: time.Now()}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.steps[step] = struct{}{}
	return step
}

// End stops the watch.
func (s *Step) End() {
	s.job.mu.Lock()
	defer s.job.mu.Unlock()
	delete(s.job.steps, s)
}

// Advance says that the work has moved.
func (s *Step) Advance() { s.addPauses(0) }

// Paced is Advance, and then runs a wait that is meant, and so does not count as standing still.
func (s *Step) Paced(wait func() error) error {
	s.addPauses(+1)
	defer s.addPauses(-1)
	return wait()
}

func (s *Step) addPauses(change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.moved, s.pauses = time.Now(), s.pauses+change
}

func (s *Step) stillFor() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pauses > 0 {
		return 0
	}
	return time.Since(s.moved)
}

// Try does the work on an item, whose name it puts before any error. If the work stands still for
// twice the job's patience, Try cancels it and returns ErrHung. A call to a disk cannot be
// cancelled, so the work may outlive Try, and the item gives ErrHung until it has returned.
func (j *Job) Try(ctx context.Context, item string, work func(context.Context, *Step) error) error {
	if err := j.admit(item); err != nil {
		return err
	}
	step := j.Begin(item)
	defer step.End()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var err error
	ended := make(chan struct{})
	j.spawn(func() {
		defer close(ended)
		err = work(ctx, step)
	})
	for still := time.Duration(0); still < 2*j.patience; still = step.stillFor() {
		select {
		case <-ended:
			if err != nil {
				return fmt.Errorf("%s: %w", item, err)
			}
			return nil
		case <-time.After(2*j.patience - still):
		}
	}
	return j.giveUp(item, ended)
}

func (j *Job) admit(item string) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if _, hangs := j.hung[item]; hangs {
		return hangOf(item)
	}
	if len(j.hung) >= maxHung {
		return fmt.Errorf("%s waits, because the work on %d other items hangs", item, len(j.hung))
	}
	return nil
}

func (j *Job) giveUp(item string, ended <-chan struct{}) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.hung[item] = struct{}{}
	j.failSince(time.Now().Add(-2*j.patience), hangOf(item))
	go func() {
		<-ended
		j.mu.Lock()
		defer j.mu.Unlock()
		delete(j.hung, item)
	}()
	return j.failure
}
