//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
)

const (
	linkBytesPerSecond = 200e6 / 8
	linkCap            = "tbf rate 200mbit burst 128kb latency 20ms"
)

// namespace is a network namespace that is held by one thread, so the kernel removes it however
// the benchmark ends. A nil one is the machine's own.
type namespace struct {
	thread int
	work   chan func()
}

func newNamespace() (*namespace, error) {
	n := &namespace{work: make(chan func())}
	made := make(chan error)
	go func() {
		runtime.LockOSThread() // Never unlocked: the thread ends with the goroutine.
		n.thread = syscall.Gettid()
		err := syscall.Unshare(syscall.CLONE_NEWNET)
		if made <- err; err != nil {
			return
		}
		for work := range n.work {
			work()
		}
	}()
	if err := <-made; err != nil {
		return nil, fmt.Errorf("make a network namespace, which needs root or `unshare -Ur`: %w", err)
	}
	return n, nil
}

// within runs work so that the sockets and processes that it makes belong to the namespace.
func within[T any](n *namespace, work func() (T, error)) (result T, err error) {
	if n == nil {
		return work()
	}
	done := make(chan struct{})
	n.work <- func() {
		defer close(done)
		result, err = work()
	}
	<-done
	return result, err
}

func (n *namespace) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	return within(n, func() (net.Conn, error) { return new(net.Dialer).DialContext(ctx, protocol, address) })
}

// configure gives lines to ip or tc.
func (n *namespace) configure(program string, lines ...string) error {
	command := exec.Command(program, "-batch", "-")
	command.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	if output, err := within(n, command.CombinedOutput); err != nil {
		return fmt.Errorf("%s %q: %w: %s", program, lines, err, output)
	}
	return nil
}

// network is where a ring's members and its clients are.
type network struct {
	prefix string
	// hub has the bridge and the clients. It and members are nil on loopback.
	hub     *namespace
	members []*namespace
	delay   *delayLine
}

var loopbacks atomic.Int32

// loopback gives each ring addresses of its own, so that its ports are free.
func loopback() *network {
	return &network{prefix: fmt.Sprintf("127.%d.%d", 1+os.Getpid()%254, loopbacks.Add(1)%256)}
}

// cappedNetwork puts each member behind a link that is capped in both directions.
func cappedNetwork(members int) (*network, error) {
	n, err := bridgedNetwork(members)
	if err != nil {
		return nil, err
	}
	for ordinal, member := range n.members {
		err := errors.Join(n.hub.configure("tc", "qdisc add dev "+port(ordinal)+" root "+linkCap), member.configure("tc", "qdisc add dev eth0 root "+linkCap))
		if err != nil {
			n.close()
			return nil, err
		}
	}
	return n, nil
}

// bridgedNetwork gives each member a namespace, with a link to the hub.
func bridgedNetwork(members int) (*network, error) {
	hub, err := newNamespace()
	if err != nil {
		return nil, err
	}
	n := &network{prefix: "10.77.0", hub: hub}
	err = hub.configure("ip", "link add name hub type bridge", "address add "+n.prefix+".254/24 dev hub", "link set dev hub up")
	for i := 0; i < members && err == nil; i++ {
		err = n.attach(i)
	}
	if err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *network) attach(ordinal int) error {
	member, err := newNamespace()
	if err != nil {
		return err
	}
	n.members = append(n.members, member)
	err = n.hub.configure("ip",
		fmt.Sprintf("link add name %s type veth peer name eth0 netns %d", port(ordinal), member.thread),
		"link set dev "+port(ordinal)+" master hub up")
	if err == nil {
		err = member.configure("ip", "address add "+n.host(ordinal)+"/24 dev eth0", "link set dev eth0 up", "link set dev lo up")
	}
	return err
}

func port(ordinal int) string { return fmt.Sprint("port", ordinal) }

func (n *network) host(ordinal int) string { return fmt.Sprintf("%s.%d", n.prefix, ordinal+1) }

func (n *network) peerAddress(ordinal int) string { return n.host(ordinal) + ":17000" }

func (n *network) s3Address(ordinal int) string { return n.host(ordinal) + ":19000" }

func (n *network) of(ordinal int) *namespace {
	if n.hub == nil {
		return nil
	}
	return n.members[ordinal]
}

func (n *network) close() {
	if n.delay != nil {
		n.delay.close()
	}
	for _, member := range n.members {
		close(member.work)
	}
	if n.hub != nil {
		close(n.hub.work)
	}
}
