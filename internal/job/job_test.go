package job_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"ringstore.io/ringstore/internal/job"
)

const patience = 30 * time.Second

func withJob(t *testing.T, test func(*testing.T, *job.Job)) {
	synctest.Test(t, func(t *testing.T) { test(t, job.New("scrub", patience, func(run func()) { go run() })) })
}

func expectStall(t *testing.T, j *job.Job, want error) {
	t.Helper()
	synctest.Wait()
	if got := j.Stall(); !errors.Is(got, want) {
		t.Errorf("the stall is %v, want %v", got, want)
	}
}

func TestOnlyFailuresThatLastAreAStall(t *testing.T) {
	withJob(t, func(t *testing.T, j *job.Job) {
		cause := errors.New("no descriptors")
		first := j.Fail(cause)
		time.Sleep(time.Hour)
		expectStall(t, j, nil)
		if again := j.Fail(cause); !first || again {
			t.Errorf("news at first: %v, and again: %v", first, again)
		}
		expectStall(t, j, cause)
		j.Clear()
		expectStall(t, j, nil)
		j.Fail(cause)
		time.Sleep(patience - time.Second)
		j.Fail(cause)
		expectStall(t, j, nil)
	})
}

func TestAStepThatStandsStillIsAStallUntilItMoves(t *testing.T) {
	withJob(t, func(t *testing.T, j *job.Job) {
		step := j.Begin("a")
		time.Sleep(patience)
		expectStall(t, j, job.ErrHung)
		step.Advance()
		expectStall(t, j, nil)
		step.End()
		time.Sleep(patience)
		expectStall(t, j, nil)
	})
}

func TestSlowOrPacedWorkIsNeitherAStallNorGivenUp(t *testing.T) {
	withJob(t, func(t *testing.T, j *job.Job) {
		err := j.Try(t.Context(), "a", func(ctx context.Context, step *job.Step) error {
			for range 10 {
				time.Sleep(patience - time.Second)
				expectStall(t, j, nil)
				step.Advance()
			}
			return step.Paced(func() error {
				time.Sleep(time.Hour)
				expectStall(t, j, nil)
				return ctx.Err()
			})
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

func TestAnItemThatHangsIsPassedOverUntilItReturns(t *testing.T) {
	withJob(t, func(t *testing.T, j *job.Job) {
		resume, runs := make(chan struct{}), make(chan context.Context, 3)
		hang := func(ctx context.Context, _ *job.Step) error {
			runs <- ctx
			<-resume
			return nil
		}
		began := time.Now()
		for range 2 {
			if err := j.Try(t.Context(), "blob 7", hang); !errors.Is(err, job.ErrHung) || !strings.Contains(err.Error(), "blob 7") {
				t.Errorf("got %v", err)
			}
		}
		if took := time.Since(began); took != 2*patience || len(runs) != 1 || (<-runs).Err() == nil {
			t.Errorf("want one run, cancelled after twice the patience; it took %s", took)
		}
		expectStall(t, j, job.ErrHung)
		close(resume)
		synctest.Wait()
		if err := j.Try(t.Context(), "blob 7", hang); err != nil {
			t.Error(err)
		}
	})
}

func TestAJobLeavesOnlySoManyCallsHanging(t *testing.T) {
	withJob(t, func(t *testing.T, j *job.Job) {
		runs := make(chan struct{}, 100)
		for i := range cap(runs) {
			err := j.Try(t.Context(), fmt.Sprint(i), func(context.Context, *job.Step) error {
				runs <- struct{}{}
				<-t.Context().Done()
				return nil
			})
			if err == nil {
				t.Errorf("item %d is done", i)
			}
		}
		if len(runs) != 16 {
			t.Errorf("%d calls hang", len(runs))
		}
	})
}
