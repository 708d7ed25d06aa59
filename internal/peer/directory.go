package peer

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"ringstore.io/ringstore/internal/codec"
	"ringstore.io/ringstore/internal/diskwatch"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

// MaxMembers bounds the ordinals that a directory knows.
const MaxMembers = codec.MaxMembers

// MethodPing returns the UUID of the member's volume.
const MethodPing wire.Method[wire.None, string] = 64

// MethodPulse takes the place of MethodPing with the members that know it.
const MethodPulse wire.Method[wire.None, Pulse] = 79

// Pulse is a member's answer to a ping.
type Pulse struct {
	Volume string `cbor:"1,keyasint"`
	// Start differs each time that the member opens its volume.
	Start uint64           `cbor:"2,keyasint,omitempty"`
	Disk  diskwatch.Vitals `cbor:"3,keyasint"`
	Space Space            `cbor:"4,keyasint,omitzero"`
	// Time is the member's clock, in milliseconds since the Unix epoch.
	Time int64 `cbor:"5,keyasint,omitempty"`
	// Keys has the IDs of the encryption keys that it has mounted, with spaces between them.
	Keys string `cbor:"6,keyasint,omitempty"`
	// Decrypts says that it has the ring's key, if only in memory.
	Decrypts bool `cbor:"7,keyasint,omitempty"`
}

// HasKey says that the member has mounted the encryption key with an ID.
func (p Pulse) HasKey(id string) bool { return slices.Contains(strings.Fields(p.Keys), id) }

// Space is how much of a member's volume is taken, in bytes. It is zero if the member does not say.
type Space struct {
	Capacity int64 `cbor:"1,keyasint,omitempty"`
	Free     int64 `cbor:"2,keyasint,omitempty"`
	Shards   int64 `cbor:"3,keyasint,omitempty"`
	Full     bool  `cbor:"4,keyasint,omitempty"`
}

// Addresses gives the configured address of each ordinal.
type Addresses []string

// ParseAddresses reads a pattern with {ordinal} in it, or a list by ordinal with commas.
func ParseAddresses(text string) (Addresses, error) {
	const placeholder = "{ordinal}"
	addresses := Addresses(strings.Split(text, ","))
	if strings.Contains(text, placeholder) {
		addresses = make(Addresses, MaxMembers)
		for i := range addresses {
			addresses[i] = strings.ReplaceAll(text, placeholder, strconv.Itoa(i))
		}
	}
	for _, address := range addresses {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return nil, fmt.Errorf("a peer needs a host and a port: %w", err)
		}
	}
	return addresses, nil
}

// Config is what a member needs to reach the others.
type Config struct {
	Ring string
	Self int
	// Advertise is where the others can reach this member before its name resolves, if anywhere.
	Advertise string
	Addresses Addresses
	Keys      *pki.Source
	Logger    *slog.Logger
	// Clock, if set, takes the place of the machine's wall clock.
	Clock func() time.Time
}

// Directory is a member's view of the others: where they are, and whether they answer.
type Directory struct {
	members [MaxMembers]*Member
	config  *Config
	gate    levelGate
	stop    context.CancelFunc
	pinging sync.WaitGroup
}

// NewDirectory returns a directory, which pings a member for as long as someone asks about it.
func NewDirectory(config Config) *Directory {
	ctx, stop := context.WithCancel(context.Background())
	d := &Directory{config: &config, stop: stop}
	for ordinal := range d.members {
		member := newMember(&config, ordinal)
		member.gate = &d.gate
		d.members[ordinal] = member
		if ordinal != config.Self {
			d.pinging.Go(func() { member.watch(ctx) })
		}
	}
	return d
}

// Member returns the member with an ordinal below MaxMembers.
func (d *Directory) Member(ordinal int) *Member { return d.members[ordinal] }

// Greeted notes that a member has just connected to this one.
func (d *Directory) Greeted(hello Hello) {
	if hello.From >= 0 && hello.From < MaxMembers {
		d.members[hello.From].greeted(hello.Address)
	}
}

// Close stops the pings, and fails the calls in flight.
func (d *Directory) Close() {
	d.stop()
	d.pinging.Wait()
	for _, member := range d.members {
		member.cut()
	}
}
