package controllers_test

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"sync"

	agent "ringstore.io/ringstore/internal/agent/client"
	"ringstore.io/ringstore/internal/feature"
	"ringstore.io/ringstore/internal/health"
	"ringstore.io/ringstore/internal/object"
	"ringstore.io/ringstore/internal/peer"
	"ringstore.io/ringstore/internal/pki"
	"ringstore.io/ringstore/internal/wire"
)

// scriptedRing stands in for a ring's agents, behind the real protocol and certificates. It holds no
// data, and repairs and reshapes in no time unless a test holds it up.
type scriptedRing struct {
	mu      sync.Mutex
	index   *health.Ring
	running map[int]string
	retired map[string]bool
	grants  map[string]agent.Grant
	// mostDown is the most members of the index that were ever stopped at once.
	mostDown int
	// closing has the volumes that agents were told to close, until another agent opens them.
	closing map[string]bool

	// What a test may set.
	failing               map[string]bool
	disks                 map[string]health.DiskState
	holdRepair, holdData  bool
	hung, holdClose, full bool
	bucketBytes           int64
}

func newScriptedRing() *scriptedRing {
	return &scriptedRing{
		running: map[int]string{}, retired: map[string]bool{}, failing: map[string]bool{},
		disks: map[string]health.DiskState{}, grants: map[string]agent.Grant{}, closing: map[string]bool{},
	}
}

func (r *scriptedRing) with(do func(*scriptedRing)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do(r)
}

// member is what an agent is started with.
type member struct {
	ringID, volume string
	ordinal        int
	// level is that of the member's build.
	level    feature.Level
	keys     *pki.Source
	listener net.Listener
}

func (r *scriptedRing) run(ctx context.Context, m member) {
	r.with(func(r *scriptedRing) { r.running[m.ordinal], r.closing[m.volume] = m.volume, false })
	defer r.with(func(r *scriptedRing) {
		if delete(r.running, m.ordinal); r.index != nil {
			r.mostDown = max(r.mostDown, len(r.index.Members)-len(r.running))
		}
	})
	mux := r.methods(m)
	wire.Accept(ctx, m.listener, func(raw net.Conn) {
		conn, _, err := wire.Secure(ctx, raw, tls.Server, m.keys.ServerConfig())
		if err != nil {
			return
		}
		defer conn.Close()
		var hello peer.Hello
		if wire.Receive(conn, &hello) != nil || hello.Ring != m.ringID || hello.To != m.ordinal {
			return
		}
		var hung bool
		if r.with(func(r *scriptedRing) { hung = r.hung }); hung {
			_ = wire.Receive(conn, &hello)
		} else if wire.Send(conn, &wire.None{}) == nil {
			mux.Serve(ctx, conn)
		}
	})
}

func answer[Request, Reply any](r *scriptedRing, mux *wire.Mux, method wire.Method[Request, Reply], do func(Request) Reply) {
	method.Handle(mux, func(_ context.Context, request Request) (reply Reply, err error) {
		r.with(func(r *scriptedRing) {
			if number := byte(method); number != byte(agent.MethodReport) && number != byte(agent.MethodForm) && !r.quorum() {
				err = errors.New("no quorum")
				return
			}
			reply = do(request)
		})
		return reply, err
	})
}

func (r *scriptedRing) methods(m member) *wire.Mux {
	mux := &wire.Mux{}
	answer(r, mux, agent.MethodReport, func(wire.None) health.Report { return r.report(m) })
	answer(r, mux, agent.MethodForm, func(f agent.Founding) (none wire.None) {
		if r.index == nil {
			g := f.Settings.Geometry
			r.index = &health.Ring{Settings: f.Settings, Writing: g, Classes: []health.Class{{Geometry: g, Blobs: 1, Bytes: 1 << 20}}, Objects: 1}
			for _, volume := range f.Founders {
				r.index.Members = append(r.index.Members, health.Member{Volume: volume, Voter: true})
			}
		}
		return none
	})
	answer(r, mux, agent.MethodConfigure, func(settings health.Settings) (none wire.None) {
		r.index.Settings = settings
		return none
	})
	answer(r, mux, agent.MethodRaise, func(level feature.Level) (none wire.None) {
		r.index.Level = level
		return none
	})
	answer(r, mux, agent.MethodClose, func(none wire.None) wire.None {
		r.closing[m.volume] = true
		return none
	})
	answer(r, mux, agent.MethodRevive, func(none wire.None) wire.None {
		delete(r.retired, m.volume)
		return none
	})
	answer(r, mux, agent.MethodGrant, func(grant agent.Grant) object.Bucket {
		r.grants[grant.Key.Owner] = grant
		return object.Bucket{Name: grant.Key.Bucket, QuotaBytes: grant.QuotaBytes, Bytes: r.bucketBytes}
	})
	answer(r, mux, agent.MethodDeclare, func(agent.Declaration) (none agent.Exposure) { return none })
	answer(r, mux, agent.MethodRevoke, func(owner string) (none wire.None) {
		delete(r.grants, owner)
		return none
	})
	return mux
}

func (r *scriptedRing) quorum() bool {
	if r.index == nil {
		return false
	}
	var margin int
	for i, m := range r.index.Members {
		if m.Voter && r.running[i] == m.Volume && !r.failing[m.Volume] {
			margin++
		} else if m.Voter {
			margin--
		}
	}
	return margin > 0
}

// advance does what the agents would do by themselves.
func (r *scriptedRing) advance() {
	index, want := r.index, r.index.Settings.Geometry
	for len(index.Members) < want.Members {
		index.Members = append(index.Members, health.Member{})
	}
	for i := range index.Members {
		m := &index.Members[i]
		if volume := r.running[i]; volume != "" && volume != m.Volume && !r.retired[volume] {
			r.retired[m.Volume] = true
			*m = health.Member{Volume: volume, Voter: true, Rebuilding: m.Volume != ""}
		}
		m.Rebuilding = m.Rebuilding && (r.holdRepair || r.running[i] != m.Volume)
	}
	if !slices.Contains(index.Members[:want.Members], health.Member{}) {
		index.Writing = want
	}
	if index.Writing == want && !r.holdData {
		index.Classes[0].Geometry, index.Members = want, index.Members[:want.Members]
	}
}

func (r *scriptedRing) report(m member) health.Report {
	if r.quorum() {
		r.advance()
	}
	report := health.Report{Ordinal: m.ordinal, Phase: health.PhaseEmpty, Volume: m.volume, CapacityBytes: 1 << 30, FreeBytes: 1 << 29, Full: r.full}
	report.Level, report.Disk, report.HandsOver = m.level, r.disks[m.volume], m.level > 0
	switch {
	case r.closing[m.volume] && r.holdClose:
		report.Phase = health.PhaseClosing
	case r.closing[m.volume]:
		report.Phase = health.PhaseClosed
	case r.index != nil && m.level < r.index.Level:
		report.Phase, report.Problem = health.PhaseRefused, "it has a newer format"
	case report.Disk == health.DiskHung:
		report.Phase, report.Problem = health.PhaseFailed, "a sync does not end"
	case r.failing[m.volume]:
		report.Phase, report.Problem = health.PhaseFailed, "input/output error"
	case r.retired[m.volume]:
		report.Phase = health.PhaseRetired
	case r.index != nil && m.ordinal < len(r.index.Members) && r.index.Members[m.ordinal].Volume == m.volume:
		index := *r.index
		index.Members, index.Classes = slices.Clone(index.Members), slices.Clone(index.Classes)
		report.Phase, report.Ring, report.HasLeader = health.PhaseJoined, &index, r.quorum()
		report.IsLeader = report.HasLeader
	}
	return report
}
