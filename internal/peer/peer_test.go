package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"

	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var authority = must(pki.NewAuthority(time.Now()))

func memberConfig(self int) *Config {
	keys := must(pki.Static(must(authority.Issue(pki.RoleMember, time.Now()))))
	return &Config{Ring: "ring", Self: self, Keys: keys, Logger: slog.New(slog.DiscardHandler)}
}

// serve runs member 1, which answers pings with its volume until stop is called.
func serve(t testing.TB, volume string) (address string, stop func()) {
	listener, config := must(net.Listen("tcp", "127.0.0.1:0")), memberConfig(1)
	var mux wire.Mux
	MethodPing.Handle(&mux, func(context.Context, wire.None) (string, error) { return volume, nil })
	bound := t.Context()
	ctx, stop := context.WithCancel(bound)
	var serving sync.WaitGroup
	// The port stays bound after stop, so that no other test's server is dialled in its place.
	serving.Go(func() {
		wire.Accept(bound, listener, func(raw net.Conn) {
			if caller, err := Accept(ctx, raw, config); err == nil {
				caller.Welcome()
				mux.Serve(ctx, caller.Conn)
			}
		})
	})
	t.Cleanup(serving.Wait)
	return listener.Addr().String(), stop
}

// greet sends any bytes in the place of a Hello, and returns the answer.
func greet(ctx context.Context, address string, keys *pki.Source, hello []byte) error {
	conn, _, err := wire.Secure(ctx, must(net.Dial("tcp", address)), tls.Client, keys.ClientConfig())
	if err != nil {
		return err
	}
	defer conn.Close()
	stream := conn.Detach()
	size := len(hello)
	if _, err := stream.Write(append([]byte{2, byte(size >> 24), byte(size >> 16), byte(size >> 8), byte(size)}, hello...)); err != nil {
		return err
	}
	return wire.Receive(conn, &wire.None{})
}

func TestAGreetingIsRefusedWithItsReason(t *testing.T) {
	address, _ := serve(t, "volume")
	keys := memberConfig(0).Keys
	for want, hello := range map[string]Hello{
		"peer protocol 2 is newer than this member's 1; upgrade this member": {Version: Version + 1, Ring: "ring", To: 1},
		"this member belongs to ring ring, not other":                        {Version: Version, Ring: "other", To: 1},
		"this is member 1, not 2":                                            {Version: Version, Ring: "ring", To: 2},
	} {
		if err := greet(t.Context(), address, keys, wire.Encode(&hello)); !wire.IsRemote(err) || err.Error() != want {
			t.Errorf("%+v gave %v, and not %q", hello, err, want)
		}
	}
}

func TestAGreetingMayHaveFieldsOfALaterRelease(t *testing.T) {
	address, _ := serve(t, "volume")
	type laterHello struct {
		Hello
		Zone string `cbor:"99,keyasint"`
	}
	hello := laterHello{Hello{Version: Version, Ring: "ring", To: 1}, "west"}
	if err := greet(t.Context(), address, memberConfig(0).Keys, wire.Encode(&hello)); err != nil {
		t.Fatal(err)
	}
}

func FuzzHello(f *testing.F) {
	for _, hello := range []Hello{
		{Version: Version, Ring: "ring", To: 1, Address: "127.0.0.1:1", Raft: "1/volume"},
		{Version: Version, Ring: "ring", To: 1, From: -1},
		{Version: Version, Ring: "ring", To: 1, From: MaxMembers},
		{Version: Version + 1, Ring: "ring", To: 1},
		{},
	} {
		f.Add(wire.Encode(&hello))
	}
	f.Add([]byte{})
	f.Add([]byte("\xa1\x02\x7b\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Add(must(cbor.Marshal([]string{"not", "a", "map"})))
	address, _ := serve(f, "volume")
	keys := memberConfig(0).Keys
	// A closed directory notes a greeting, but dials no address that the fuzzer makes up.
	directory := NewDirectory(*memberConfig(1))
	directory.Close()
	f.Fuzz(func(t *testing.T, encoded []byte) {
		var hello Hello
		fits := wire.Decode(encoded, &hello) == nil && hello.Version <= Version && hello.Ring == "ring" && hello.To == 1
		if err := greet(t.Context(), address, keys, encoded); (err == nil) != fits {
			t.Fatalf("%+v gave %v", hello, err)
		}
		directory.Greeted(hello)
	})
}

func awaitVolume(t *testing.T, member *Member, want string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); member.Volume() != want; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the member's volume is %q, and not %q", member.Volume(), want)
		}
	}
}

func TestTheDirectoryFollowsAMember(t *testing.T) {
	first, stopFirst := serve(t, "first")
	config := memberConfig(0)
	config.Addresses = Addresses{"", first}
	directory := NewDirectory(*config)
	defer directory.Close()
	member := directory.Member(1)
	awaitVolume(t, member, "first")
	if member.Stalled(); member.Up() {
		t.Fatal("a member that has stalled counts as up")
	}

	stopFirst()
	awaitVolume(t, member, "")
	if _, err := MethodPing.Call(t.Context(), member.Pool(), wire.None{}); !errors.Is(err, wire.ErrNotSent) {
		t.Fatalf("a call to a member that is down gave %v", err)
	}

	moved, _ := serve(t, "moved")
	directory.Greeted(Hello{From: 1, Address: moved})
	if awaitVolume(t, member, "moved"); !member.Up() {
		t.Fatal("a member that has restarted is still shunned")
	}
}

func TestParseAddresses(t *testing.T) {
	pattern, err := ParseAddresses("demo-{ordinal}.demo:7000")
	if err != nil || len(pattern) != MaxMembers || pattern[MaxMembers-1] != fmt.Sprintf("demo-%d.demo:7000", MaxMembers-1) {
		t.Errorf("a pattern gave %v, %v", pattern, err)
	}
	if list, err := ParseAddresses("a:1,[::1]:2"); err != nil || !slices.Equal(list, Addresses{"a:1", "[::1]:2"}) {
		t.Errorf("a list gave %v, %v", list, err)
	}
	for _, text := range []string{"", "a:1,", "demo-{ordinal}"} {
		if _, err := ParseAddresses(text); err == nil || !strings.Contains(err.Error(), "a host and a port") {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
