package agent

import (
	"context"
	"fmt"
	"net"

	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

// gatewayBufferBytes lets a whole stripe wait for the gateway.
const gatewayBufferBytes = 384 << 10

// enter returns the member, which stays open until the caller calls its leave.
func (a *agent) enter() (*member, error) {
	if verdict := a.disk.verdict(); verdict.Hung {
		return nil, fmt.Errorf("%w: member %d takes no work, since %s", object.ErrUnavailable, a.config.Peer.Self, verdict.Problem)
	}
	if m := a.member.Load(); m != nil && m.enter() {
		return m, nil
	}
	if report := a.sidelined.Load(); report != nil {
		return nil, fmt.Errorf("%w: member %d cannot use its volume: %s", object.ErrUnavailable, report.Ordinal, report.Problem)
	}
	return nil, fmt.Errorf("%w: member %d is starting or stopping", object.ErrUnavailable, a.config.Peer.Self)
}

// servePeer gives each role its own methods: the operator's certificate reaches no shard.
func (a *agent) servePeer(ctx context.Context, raw net.Conn) {
	caller, err := peer.Accept(ctx, raw, &a.config.Peer)
	if err != nil {
		a.logger.Debug("refused a connection", "from", raw.RemoteAddr(), "error", err)
		return
	}
	switch {
	case caller.Role == pki.RoleOperator && caller.Hello.Raft == "":
		caller.Welcome()
		a.admin.Serve(ctx, caller.Conn)
	case caller.Role == pki.RoleMember:
		a.serveMember(caller)
	default:
		caller.Refuse(fmt.Errorf("a certificate with the role %q may not do that", caller.Role))
	}
}

func (a *agent) serveMember(caller *peer.Caller) {
	// A member that turns a peer away must still learn where it is.
	if m := a.member.Load(); m != nil {
		m.peers.Greeted(caller.Hello)
	}
	m, err := a.enter()
	if err != nil {
		caller.Refuse(err)
		return
	}
	defer m.leave()
	serving, leave, err := m.peers.Admit(m.serving, caller.Hello)
	defer leave()
	if err != nil {
		caller.Refuse(err)
		return
	}
	if caller.Hello.Raft != "" {
		m.index.ServeRaft(caller)
		return
	}
	caller.Welcome()
	a.disk.serve(serving, &m.forPeers, caller.Conn)
}

func (a *agent) serveGateway(raw net.Conn) {
	if socket, ok := raw.(*net.UnixConn); ok {
		_ = socket.SetWriteBuffer(gatewayBufferBytes) // With the default, a download is only slower.
	}
	conn := wire.NewConn(raw)
	m, err := a.enter()
	if err != nil {
		conn.RefuseCall(err)
		return
	}
	defer m.leave()
	a.disk.serve(m.serving, &m.forGateway, conn)
}
