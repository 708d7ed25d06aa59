//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"ringstore.io/ringstore/internal/buffer"
)

const (
	// A packet is as large as those that a network card's offloads hand to the kernel.
	packetBytes     = 65535
	packetsInFlight = 1024
	// lastAddressByte is where an IPv4 header ends the destination.
	lastAddressByte = 19
)

// delayLine carries the members' packets to each other, each after a delay. It stands in for
// netem, which many kernels lack. TCP sees the delay, as it would not behind a proxy.
type delayLine struct {
	oneWay  atomic.Int64
	devices []*os.File
}

type packet struct {
	*buffer.Buffer
	due time.Time
}

// delayedNetwork has the members reach each other through a delay line, and clients reach them directly.
func delayedNetwork(members int) (*network, error) {
	n, err := bridgedNetwork(members)
	if err != nil {
		return nil, err
	}
	n.delay = &delayLine{}
	for ordinal := 0; ordinal < members && err == nil; ordinal++ {
		err = n.divert(ordinal)
	}
	if err != nil {
		n.close()
		return nil, err
	}
	for _, device := range n.delay.devices {
		packets := make(chan packet, packetsInFlight)
		go n.delay.take(device, packets)
		go n.delay.deliver(packets)
	}
	return n, nil
}

func (n *network) divert(ordinal int) error {
	device, err := within(n.of(ordinal), openTunnel)
	if err != nil {
		return fmt.Errorf("make a TUN device: %w", err)
	}
	n.delay.devices = append(n.delay.devices, device)
	lines := []string{fmt.Sprint("link set dev far up mtu ", packetBytes)}
	for other := range n.members {
		if other != ordinal {
			lines = append(lines, "route add "+n.host(other)+" dev far src "+n.host(ordinal))
		}
	}
	return n.of(ordinal).configure("ip", lines...)
}

func openTunnel() (*os.File, error) {
	request, err := unix.NewIfreq("far")
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), "far"), nil
}

func (l *delayLine) take(device *os.File, packets chan<- packet) {
	defer close(packets)
	for {
		space := buffer.Get(packetBytes)
		n, err := device.Read(space.Bytes)
		if err != nil {
			return
		}
		space.Bytes = space.Bytes[:n]
		packets <- packet{space, time.Now().Add(time.Duration(l.oneWay.Load()))}
	}
}

func (l *delayLine) deliver(packets <-chan packet) {
	for p := range packets {
		time.Sleep(time.Until(p.due))
		if isIPv4 := p.Bytes[0]>>4 == 4; isIPv4 {
			if to := int(p.Bytes[lastAddressByte]) - 1; to >= 0 && to < len(l.devices) {
				_, _ = l.devices[to].Write(p.Bytes) // TCP makes up for a lost packet.
			}
		}
		p.Release()
	}
}

func (l *delayLine) close() {
	for _, device := range l.devices {
		_ = device.Close() // Nothing is buffered.
	}
}
