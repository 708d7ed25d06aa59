// Package peer connects a ring's members to each other, and the operator to them, over mutual TLS.
package peer

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"time"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

// Version is that of the peer protocol. Adding a method or a field does not raise it.
const Version = 1

const (
	connectTimeout   = 2 * time.Second
	handshakeTimeout = 10 * time.Second
)

// Hello opens every connection. The answer is a welcome, or the reason for a refusal.
type Hello struct {
	Version int    `cbor:"1,keyasint"`
	Ring    string `cbor:"2,keyasint"`
	// To is the ordinal that the caller means to reach: an address may have passed to another pod.
	To int `cbor:"3,keyasint"`
	// From and Address are the calling member's ordinal and the address that it advertises.
	From    int    `cbor:"4,keyasint,omitempty"`
	Address string `cbor:"5,keyasint,omitempty"`
	// Raft is the ID of the Raft server that the rest of the connection is for, if any.
	Raft string `cbor:"6,keyasint,omitempty"`
	// Volume is the UUID of the calling Raft server's volume.
	Volume string `cbor:"7,keyasint,omitempty"`
	// Level is the highest feature level of the caller's build.
	Level feature.Level `cbor:"8,keyasint,omitempty"`
}

// welcome lets a caller go on.
type welcome struct {
	// Level is the highest feature level of the build that answers.
	Level feature.Level `cbor:"1,keyasint,omitempty"`
	// Parcels says that the build takes several small shards in one call. They are stored as any other.
	Parcels bool `cbor:"2,keyasint,omitempty"`
}

// Dial connects to the member at address, and greets it.
func Dial(ctx context.Context, address string, keys *pki.Source, hello Hello) (*wire.Conn, error) {
	return dial(ctx, address, keys, hello, &welcome{})
}

func dial(ctx context.Context, address string, keys *pki.Source, hello Hello, answer *welcome) (*wire.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	dialer := net.Dialer{Timeout: connectTimeout}
	raw, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	conn, _, err := wire.Secure(ctx, raw, tls.Client, forBulk(keys.ClientConfig()))
	if err != nil {
		return nil, fmt.Errorf("TLS with %s: %w", address, err)
	}
	unwatch := context.AfterFunc(ctx, func() { _ = conn.Close() })
	hello.Version, hello.Level = Version, feature.Latest
	if err = wire.Send(conn, &hello); err == nil {
		err = wire.Receive(conn, answer)
	}
	if !unwatch() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("greeting %s: %w", address, err)
	}
	return conn, nil
}

// forBulk fills TLS records from the start; small first records only help a browser.
func forBulk(config *tls.Config) *tls.Config {
	config = config.Clone()
	config.DynamicRecordSizingDisabled = true
	return config
}
