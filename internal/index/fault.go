package index

import (
	"errors"
	"runtime"
	"sync"

	"ringstore.io/ringstore/internal/index/state"
)

// fault holds the first error after which the index cannot go on.
type fault struct {
	once sync.Once
	err  error
	done chan struct{}
	// parked is closed once a goroutine is stuck inside Pebble, which then cannot be closed.
	parked   chan struct{}
	parkOnce sync.Once
	// stalled is closed by a fault that may keep Pebble from ever finishing a call. Damage does not.
	stalled   chan struct{}
	stallOnce sync.Once
}

func newFault() *fault {
	return &fault{done: make(chan struct{}), parked: make(chan struct{}), stalled: make(chan struct{})}
}

func (f *fault) report(err error) {
	f.once.Do(func() {
		f.err = err
		close(f.done)
	})
	if !errors.Is(err, state.ErrDamaged) {
		f.stall()
	}
}

func (f *fault) stall() { f.stallOnce.Do(func() { close(f.stalled) }) }

// halt ends a goroutine of Raft's that must not go on, and has no way to fail.
func (f *fault) halt(err error) {
	f.report(err)
	runtime.Goexit()
}

// park stops a goroutine of Pebble's, whose locks it may hold, until the process ends.
func (f *fault) park(err error) {
	f.report(err)
	f.stall()
	f.parkOnce.Do(func() { close(f.parked) })
	select {}
}

// await returns what work does, or the fault if it halts work or closes stuck first.
func (f *fault) await(stuck <-chan struct{}, work func() error) error {
	finished := make(chan error, 1)
	go func() {
		defer close(finished)
		finished <- work()
	}()
	select {
	case err, returned := <-finished:
		if returned {
			return err
		}
	case <-stuck:
	}
	return f.err
}
