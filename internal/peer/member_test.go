package peer

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ringstore.io/ringstore/internal/wire"
)

// pod is member 1 at one address. Like an agent, it refuses a call for another volume's Raft server.
type pod struct {
	address string
	pulse   atomic.Pointer[Pulse]
}

func startPod(t *testing.T, volume string) *pod {
	listener, config := must(net.Listen("tcp", "127.0.0.1:0")), memberConfig(1)
	p := &pod{address: listener.Addr().String()}
	p.pulse.Store(&Pulse{Volume: volume, Start: 1})
	var mux wire.Mux
	MethodPulse.Handle(&mux, func(context.Context, wire.None) (Pulse, error) { return *p.pulse.Load(), nil })
	var serving sync.WaitGroup
	serving.Go(func() {
		wire.Accept(t.Context(), listener, func(raw net.Conn) {
			switch caller, err := Accept(t.Context(), raw, config); {
			case err != nil:
			case caller.Hello.Raft != "" && caller.Hello.Raft != volume:
				caller.Refuse(wire.ErrProtocol)
			default:
				caller.Welcome()
				mux.Serve(t.Context(), caller.Conn)
			}
		})
	})
	t.Cleanup(serving.Wait)
	return p
}

func directoryWith(t *testing.T, address string) *Directory {
	config := memberConfig(0)
	config.Addresses = Addresses{"", address}
	directory := NewDirectory(*config)
	t.Cleanup(directory.Close)
	return directory
}

// Cluster DNS gives a new pod's name the old address for half a minute. Pings go on over the
// connection that they have, so the member seems up, and only the writes that need another miss it.
func TestOneFailedDialDoesNotLoseANewPodsAddress(t *testing.T) {
	cached, vanish := serve(t, "old")
	directory := directoryWith(t, cached)
	member := directory.Member(1)
	awaitVolume(t, member, "old")
	vanish()
	directory.Greeted(Hello{From: 1, Address: startPod(t, "new").address})
	awaitVolume(t, member, "new")

	if _, err := member.Dial(t.Context(), "old", ""); err == nil {
		t.Fatal("the new volume answered for the old one")
	}
	for range 3 {
		conn, err := member.Dial(t.Context(), "", "")
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.Close()
	}
}

func TestAMemberIsFoundByNameWhenItsAdvertisedAddressIsDead(t *testing.T) {
	advertised, vanish := serve(t, "old")
	directory := directoryWith(t, startPod(t, "new").address)
	vanish()
	directory.Greeted(Hello{From: 1, Address: advertised})
	awaitVolume(t, directory.Member(1), "new")
}

func TestAStallIsForgottenAfterARestartBetweenTwoPings(t *testing.T) {
	for name, next := range map[string]Pulse{"on its volume": {Volume: "old", Start: 2}, "on a new volume": {Volume: "new", Start: 1}} {
		t.Run(name, func(t *testing.T) {
			p := startPod(t, "old")
			member := directoryWith(t, p.address).Member(1)
			awaitVolume(t, member, "old")
			member.Stalled()
			p.pulse.Store(&next)
			for deadline := time.Now().Add(time.Minute); member.Pulse() != next; time.Sleep(10 * time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatalf("the pulse is still %+v", member.Pulse())
				}
			}
			if !member.Up() {
				t.Error("the new process is shunned for the stall of the old one")
			}
		})
	}
}
