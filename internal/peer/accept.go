package peer

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

// Caller is a connection whose certificate and greeting fit this member. It waits for Welcome
// or Refuse.
type Caller struct {
	Conn  *wire.Conn
	Role  pki.Role
	Hello Hello
}

// Accept runs the server's side of Dial, up to the answer. On an error, raw is closed.
func Accept(ctx context.Context, raw net.Conn, config *Config) (*Caller, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn, state, err := wire.Secure(ctx, raw, tls.Server, forBulk(config.Keys.ServerConfig()))
	if err != nil {
		return nil, err
	}
	caller := &Caller{Conn: conn, Role: pki.RoleOf(state)}
	conn.SetTimeouts(handshakeTimeout, handshakeTimeout)
	if err = wire.Receive(conn, &caller.Hello); err == nil {
		err = caller.Hello.check(config)
	}
	if err != nil {
		caller.Refuse(err)
		return nil, err
	}
	return caller, nil
}

func (h Hello) check(config *Config) error {
	switch {
	case h.Version > Version:
		return fmt.Errorf("peer protocol %d is newer than this member's %d; upgrade this member", h.Version, Version)
	case h.Ring != config.Ring:
		return fmt.Errorf("this member belongs to ring %s, not %s", config.Ring, h.Ring)
	case h.To != config.Self:
		return fmt.Errorf("this is member %d, not %d", config.Self, h.To)
	}
	return nil
}

// Welcome lets the caller go on. If the connection has failed, its next use says so.
func (c *Caller) Welcome() { _ = wire.Send(c.Conn, &welcome{Level: feature.Latest, Parcels: true}) }

// Refuse tells the caller why it cannot go on, and hangs up.
func (c *Caller) Refuse(cause error) {
	_ = c.Conn.SendError(cause)
	_ = c.Conn.Close()
}
