package dev

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"time"
)

// portSpan is the size of a block of ports, which serves blockMembers. A larger ring takes the next blocks too.
const portSpan, blockMembers = 100, 32

// Ports is the first of a ring's block of ports on 127.0.0.1.
type Ports int

// S3 returns the address of a member's gateway.
func (p Ports) S3(member int) string { return p.of(member, 0) }

// Peer returns the address at which a member's agent meets the others.
func (p Ports) Peer(member int) string { return p.of(member, 1) }

// Metrics returns the address of a member's agent's /metrics and /healthz.
func (p Ports) Metrics(member int) string { return p.of(member, 2) }

// Console returns the address at which all gateways serve the console.
func (p Ports) Console() string { return p.at(3 * blockMembers) }

func (p Ports) of(member, kind int) string {
	return p.at(member/blockMembers*portSpan + kind*blockMembers + member%blockMembers)
}

func spanOf(members int) int { return (max(members, 1) + blockMembers - 1) / blockMembers * portSpan }

func (p Ports) at(offset int) string {
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(int(p)+offset))
}

// ReservePorts finds a free block. No other call, in any process, returns it until the
// reservation is closed.
func ReservePorts() (Ports, io.Closer, error) { return ReservePortsFor(blockMembers) }

// ReservePortsFor is ReservePorts for a ring that may need several blocks.
func ReservePortsFor(members int) (Ports, io.Closer, error) {
	// The blocks lie below the ports that the system hands to outgoing connections.
	const first, blocks = 10000, 200
	for _, block := range rand.Perm(blocks) {
		ports, held, span := Ports(first+block*portSpan), reservation{}, spanOf(members)
		for last := portSpan - 1; last < span; last += portSpan {
			if listener, err := net.Listen("tcp", ports.at(last)); err == nil {
				held = append(held, listener)
			}
		}
		if len(held) == span/portSpan && ports.checkFree(len(held)*blockMembers) == nil {
			return ports, held, nil
		}
		_ = held.Close()
	}
	return 0, nil, errors.New("found no block of free ports on 127.0.0.1")
}

// reservation holds the last port of each block.
type reservation []net.Listener

func (r reservation) Close() (err error) {
	for _, listener := range r {
		err = errors.Join(err, listener.Close())
	}
	return err
}

// awaitFree allows for the processes of a run that was killed a moment ago.
func (p Ports) awaitFree(members int) error {
	if span := spanOf(members); p < 1 || int(p) > 1<<16-span {
		return fmt.Errorf("port %d leaves no room for a ring's %d ports: use 1 to %d", p, span, 1<<16-span)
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
	addresses := []string{p.Console()}
	for i := range members {
		addresses = append(addresses, p.S3(i), p.Peer(i), p.Metrics(i))
	}
	for _, address := range addresses {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return err
		}
		_ = listener.Close()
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
