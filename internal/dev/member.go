package dev

import (
	"context"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/agent/client"
)

// startTimeout bounds the wait for a started member to answer.
const startTimeout = time.Minute

// member is one ordinal. Its processes are nil while it is stopped.
type member struct {
	admin          *client.Admin
	agent, gateway *process
	// executable is the program that the member runs.
	executable string
	// heard is when the member last gave a report, or else when it was added.
	heard time.Time
}

func (m *member) running() bool { return m.agent != nil }

// stop ends the gateway first, so that requests in flight still have their agent. SIGKILL is a
// power cut, which takes both at once.
func (m *member) stop(signal syscall.Signal) {
	if !m.running() {
		return
	}
	var gateway sync.WaitGroup
	gateway.Go(func() { m.gateway.stop(signal) })
	if signal != syscall.SIGKILL {
		gateway.Wait()
	}
	m.agent.stop(signal)
	gateway.Wait()
	m.agent, m.gateway = nil, nil
	m.admin.Close()
}

// StopMember kills a member and leaves it down. It returns when both its processes are gone.
func (r *Ring) StopMember(ordinal int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.checkOrdinal(ordinal); err != nil {
		return err
	}
	r.members[ordinal].stop(syscall.SIGKILL)
	return nil
}

// StartMember runs a member on whatever its volume holds, unless it runs already. It returns when
// both its processes answer, which may be before it has joined the ring.
func (r *Ring) StartMember(ctx context.Context, ordinal int) error {
	r.mu.Lock()
	err := r.checkOrdinal(ordinal)
	if err == nil && !r.members[ordinal].running() {
		r.launch(ordinal)
	}
	r.mu.Unlock()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	admin := r.Admin(ordinal)
	defer admin.Close()
	for {
		if _, err := admin.Report(ctx); err == nil && listening(r.options.Ports.S3(ordinal)) {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("member %d was started, but does not answer: see %s and %s",
				ordinal, r.dir.Log(Agent, ordinal), r.dir.Log(Gateway, ordinal))
		case <-time.After(pollInterval):
		}
	}
}

// UpdateMember stops a member gracefully, and starts it from another ringstore program, as a rolling
// update does. It returns as StartMember does.
func (r *Ring) UpdateMember(ctx context.Context, ordinal int, executable string) error {
	r.mu.Lock()
	err := r.checkOrdinal(ordinal)
	if err == nil {
		r.members[ordinal].stop(syscall.SIGTERM)
		r.members[ordinal].executable = executable
	}
	r.mu.Unlock()
	if err != nil {
		return err
	}
	return r.StartMember(ctx, ordinal)
}

// Admin returns a new client of a member, with the operator's rights. The caller closes it.
func (r *Ring) Admin(ordinal int) *client.Admin {
	return client.NewAdmin(r.options.Ports.Peer(ordinal), r.id, ordinal, r.operatorKeys)
}

func (r *Ring) checkOrdinal(ordinal int) error {
	if len(r.members) == 0 {
		return errClosed
	}
	if ordinal < 0 || ordinal >= len(r.members) {
		return fmt.Errorf("the ring has no member %d: use 0 to %d", ordinal, len(r.members)-1)
	}
	return nil
}

// resize starts or sheds members at the end of the ring. The caller holds mu.
func (r *Ring) resize(size int) error {
	for len(r.members) < size {
		r.members = append(r.members, &member{admin: r.Admin(len(r.members)), executable: r.options.Executable, heard: time.Now()})
		r.launch(len(r.members) - 1)
	}
	for last := len(r.members) - 1; last >= size; last-- {
		r.members[last].stop(syscall.SIGKILL)
		if err := r.putAway(last); err != nil {
			return fmt.Errorf("put away the volume of member %d: %w", last, err)
		}
		r.members = r.members[:last]
		r.log.Info("a member has left the ring", "member", last)
	}
	return nil
}

// putAway does to the volume of a member that has left what storage.whenDeleted says.
func (r *Ring) putAway(ordinal int) error {
	if r.spec.Storage.WhenDeleted == v1alpha1.WhenDeletedDelete {
		return os.RemoveAll(r.dir.Volume(ordinal))
	}
	if err := os.MkdirAll(r.dir.join("retired"), 0o700); err != nil {
		return err
	}
	name := fmt.Sprintf("member-%d-%s", ordinal, time.Now().UTC().Format("20060102T150405.000"))
	if err := os.Rename(r.dir.Volume(ordinal), r.dir.join("retired", name)); !os.IsNotExist(err) {
		return err
	}
	return nil
}
