package dev

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"time"

	"ringstore.io/ringstore/internal/codec"
)

// portSpan is the size of a ring's block of ports.
const portSpan = 100

// Ports is the first of a ring's block of ports on 127.0.0.1.
type Ports int

// S3 returns the address of a member's gateway.
func (p Ports) S3(member int) string { return p.at(member) }

// Peer returns the address at which a member's agent meets the others.
func (p Ports) Peer(member int) string { return p.at(codec.MaxWidth + member) }

// Metrics returns the address of a member's agent's /metrics and /healthz.
func (p Ports) Metrics(member int) string { return p.at(2*codec.MaxWidth + member) }

func (p Ports) at(offset int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(int(p)+offset))
}

// ReservePorts finds a free block. No other call, in any process, returns it until the
// reservation is closed.
func ReservePorts() (Ports, io.Closer, error) {
	// The blocks lie below the ports that the system hands to outgoing connections.
	const first, blocks = 10000, 200
	for _, block := range rand.Perm(blocks) {
		ports := Ports(first + block*portSpan)
		reservation, err := net.Listen("tcp", ports.at(portSpan-1))
		if err != nil {
			continue
		}
		if ports.checkFree(codec.MaxWidth) == nil {
			return ports, reservation, nil
		}
		_ = reservation.Close()
	}
	return 0, nil, errors.New("found no block of free ports on 127.0.0.1")
}

// awaitFree allows for the processes of a run that was killed a moment ago.
func (p Ports) awaitFree(members int) error {
	if p < 1 || p > 1<<16-portSpan {
		return fmt.Errorf("port %d leaves no room for a ring's %d ports: use 1 to %d", p, portSpan, 1<<16-portSpan)
	}
	deadline := time.Now().Add(2 * time.Second)
	for {
		err := p.checkFree(members)
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%w: choose another first port", err)
		}
		time.Sleep(pollInterval)
	}
}

func (p Ports) checkFree(members int) error {
	for i := range members {
		for _, address := range []string{p.S3(i), p.Peer(i), p.Metrics(i)} {
			listener, err := net.Listen("tcp", address)
			if err != nil {
				return err
			}
			_ = listener.Close()
		}
	}
	return nil
}

func listening(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}
